"""ADMM on a Gram matrix. One factorisation makes it blind to most of the ill-conditioning."""

import math

import numpy as np
from scipy.linalg.blas import dtrsv

from convexkit.core.numerics import Array, norm
from convexkit.core.part import offers
from convexkit.core.prox import Prox
from convexkit.engine.certificate import GramCertificate
from convexkit.engine.driver import Assessment, Budget, Method, solve_inner
from convexkit.engine.judge import Judge, Units, is_rounding, ratio
from convexkit.engine.model import GramModel

RELAXATION = 1.7


class Admm(Method):
    """Alternates the penalty's prox with the quadratic's, in the form of Douglas and Rachford."""

    name = "admm"
    stride = 5
    patience = 10

    def __init__(self, model: GramModel, penalty: Prox, units: Units) -> None:
        self.model, self.penalty = model, penalty
        self.judge = Judge(model, GramCertificate(model, penalty), units)
        self.curvature = float(model.G.trace()) / len(model.G) or 1.0
        x, gradient = model.anchor.x, model.gradient(model.anchor)
        # The geometric mean of the loss's curvature and the penalty's, which is ‖∇f‖/‖x‖.
        stiffness = ratio(norm(gradient), norm(x) * self.curvature)
        self._factor(self.curvature * min(max(0.3 * math.sqrt(stiffness), 0.1), 1.0))
        self.v = x - gradient / self.rho
        self.x = penalty.prox(self.v, 1 / self.rho)
        self.n_steps = 0
        self.next_review = self._review_period()
        self.earlier = self.x, self.v

    def _factor(self, rho: float) -> None:
        G = self.model.G
        diagonal = G.diagonal().copy()
        # Far enough from singular for rounding not to break the factorisation.
        self.rho = max(rho, 1e-13 * len(G) * self.curvature)
        G.flat[:: len(G) + 1] += self.rho
        # NumPy's LAPACK: SciPy's has a thread pool of its own, and the two would fight.
        self.upper = np.linalg.cholesky(G.T).T
        G.flat[:: len(G) + 1] = diagonal

    def step(self) -> None:
        if self.n_steps == self.next_review - self.stride:
            self.earlier = self.x, self.v
        elif self.n_steps == self.next_review:
            self._rebalance()
        anchor, x, v = self.model.anchor, self.x, self.v
        offset = x - anchor.x
        pull = self.rho * (offset + x - v) - anchor.image
        self.change = dtrsv(self.upper, dtrsv(self.upper, pull, trans=1)) - offset
        self.v = v + RELAXATION * self.change
        self.x = self.penalty.prox(self.v, 1 / self.rho)
        self.n_steps += 1

    def _review_period(self) -> int:
        """Steps that cost more than a new factorisation, and more of them as time goes on."""
        return 20 + len(self.x) // 25 + self.n_steps // 4

    def _rebalance(self) -> None:
        """Change ρ if the point and its subgradient have been moving at very different rates."""
        moved = self.x - self.earlier[0]
        imbalance = ratio(norm(self.v - self.earlier[1] - moved), norm(moved))
        self.next_review += self._review_period()
        if not 1 / 4 < imbalance < 4:
            subgradient = self.rho * (self.v - self.x)
            self._factor(self.rho * min(max(math.sqrt(imbalance), 0.1), 10))
            self.v = self.x + subgradient / self.rho

    def assess(self, tol: float) -> Assessment:
        if not self.n_steps:
            return Assessment(self.model.anchor.x, math.inf, math.inf)
        point = self.model.at(self.x)
        return self.judge.assess(
            point,
            point,
            lambda: norm(point.image + self.rho * (self.v - self.x)),
            is_rounding(norm(self.change), self.v),
        )


def minimise_quadratic(
    model: GramModel, penalty: Prox, units: Units, tol: float, budget: Budget
) -> Array:
    """Minimise model + penalty, with the coordinates that the penalty leaves free eliminated."""
    free = penalty.unpenalized()
    if not (free.size and offers(penalty, "restrict")):
        return solve_inner(Admm(model, penalty, units), tol, budget).x
    G, x, gradient = model.G, model.anchor.x.copy(), model.gradient(model.anchor)
    rest = np.setdiff1d(np.arange(x.size), free, assume_unique=True)
    coupling = G[free][:, rest]
    scales = np.sqrt(G.diagonal()[free])
    scales = np.outer(*[np.where(scales > 0, scales, 1)] * 2)
    inverse = np.linalg.pinv(G[free][:, free] / scales, 1e-13, hermitian=True) / scales
    shift, response = inverse @ gradient[free], inverse @ coupling
    x[free] -= shift
    if rest.size:
        reduced = GramModel(
            G.take(rest, axis=0).take(rest, axis=1) - coupling.T @ response,
            x[rest],
            model.value(model.anchor) - float(gradient[free] @ shift) / 2,
            gradient[rest] - shift @ coupling,
        )
        solution = minimise_quadratic(reduced, penalty.restrict(rest), units, tol, budget)
        x[free] -= response @ (solution - x[rest])
        x[rest] = solution
    return x
