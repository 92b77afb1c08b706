"""Penalties and sets: `prox_*` and `proj_*`."""

from convexkit.prox.l1 import prox_l1
from convexkit.prox.sorted_l1 import proj_sl1_dual, prox_sl1

__all__ = ["proj_sl1_dual", "prox_l1", "prox_sl1"]
