"""Smooth functions: `smooth_*`."""

from convexkit.smooth.least_squares import smooth_quad

__all__ = ["smooth_quad"]
