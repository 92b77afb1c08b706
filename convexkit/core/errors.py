"""Warnings, and the import of optional packages."""

import importlib
import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType


class ConvergenceWarning(UserWarning):
    """A solve ended before it reached its tolerance.

    Examples
    --------
    Turn it into an error:

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ConvergenceWarning)
    """


_held_back = ContextVar("held_back", default=False)


@contextmanager
def convergence_unreported() -> Iterator[None]:
    """For a caller that warns in its own words. Unlike a warning filter, it is thread-safe."""
    token = _held_back.set(True)
    try:
        yield
    finally:
        _held_back.reset(token)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the line that called into the package, however deep the cause lies."""
    if category is ConvergenceWarning and _held_back.get():
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("convexkit."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional package, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{module} is needed here: install convexkit with its '{extra}' extra, "
            f"for example pip install '.[{extra}]' in a checkout"
        ) from error
