"""Which coordinates go into the next working set."""

import numpy as np

from convexkit.core.numerics import Array, Shape


class Recruiter:
    """Keeps the support and the free coordinates, and adds those that most want to move."""

    def __init__(self, shape: Shape, free: Array) -> None:
        self.free, (n, p) = free, shape
        # As many columns as can be gathered in the time of a round: a product, and the overhead.
        self.least_room = min(max(p // 25 + 30_000 // n, 30), 100)
        self.room = self.n_kept = self.n_violators = 0

    @property
    def turned_away(self) -> bool:
        """Whether the last set had no room for some coordinates that wanted to move."""
        return self.n_violators > self.room

    def choose(self, x: Array, trial: Array, push: Array) -> Array:
        """The set, in increasing order, from x, its proximal gradient step and that step's push."""
        kept = x.reshape(-1) != 0
        kept[self.free] = True
        violators = np.flatnonzero((trial.reshape(-1) != 0) & ~kept)
        n_kept = int(np.count_nonzero(kept))
        if self.turned_away and n_kept - self.n_kept < self.room / 10:
            self.least_room = 2 * self.room  # some coordinates enter only in a crowd
        self.n_kept, self.n_violators = n_kept, violators.size
        self.room = min(max(n_kept, self.least_room), int(1.3 * violators.size) + 10)
        # Ties in the trial point, and the places that violators leave, go by the push.
        if violators.size >= self.room:
            urge = abs(trial.take(violators)) + 1e-6 * abs(push.take(violators))
            kept[violators[_largest(urge, self.room)]] = True
        else:
            kept[violators] = True
            urge = abs(push.reshape(-1))
            urge[kept] = 0
            near = np.flatnonzero(urge > urge.max() / 2)
            kept[near[_largest(urge[near], self.room - violators.size)]] = True
        return np.flatnonzero(kept) if kept.any() else np.arange(1)


def _largest(values: Array, count: int) -> Array:
    if values.size <= count:
        return np.arange(values.size)
    return values.argpartition(-count)[-count:]
