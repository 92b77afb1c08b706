"""The engine: `tfocs`, its methods and what it returns. It knows parts only by their abilities."""

from convexkit.engine.path import Path, tfocs_path
from convexkit.engine.result import Result, Status
from convexkit.engine.solve import tfocs

__all__ = ["Path", "Result", "Status", "tfocs", "tfocs_path"]
