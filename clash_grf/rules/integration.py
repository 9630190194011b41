"""The chance that a Brownian motion first crosses a bound at each look.

The recursion carries `q(z)`, the chance of no earlier crossing given that this look's
statistic is `z`, rather than the density `phi(z) q(z)`. It lies between 0 and 1, so a
crossing chance of 1e-100 is as accurate as one of 0.01. It is held as a quadratic on
each cell of a mesh, and a quadratic against a normal kernel has an exact integral, so
looks may be as close together as they like.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from clash_grf.core.arrays import Floats

#: The normal tail beyond this is too small for a double.
_HIGHEST = 37.0
_ROOT_TWO_PI = math.sqrt(2 * math.pi)
_COARSE_MESH = np.concatenate(
    [[-9.0, -7.0, -5.0, -4.0], np.arange(-3, 0, 0.5), np.arange(0, _HIGHEST, 0.25)]
)
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(4)
_ACROSS_KERNEL = np.arange(-9, 9.1, 0.75)
_TOWARDS_BOUND = 2.0 ** np.arange(-5, 2)


def upper_quantile(tail: float) -> float:
    """The `z` with `1 - Phi(z) = tail`; infinite where there is no tail."""
    return -float(ndtri(tail)) if tail > 0 else math.inf


def _density(z: Floats) -> Floats:
    return np.exp(-0.5 * z * z) / _ROOT_TWO_PI


@dataclass(frozen=True, eq=False)
class Paths:
    """The paths that have crossed no bound so far, under no effect.

    Attributes:
        information: That of each look passed, rising.
        bounds: The z bound of each look passed.
        earlier: The same paths one look before.
    """

    information: tuple[float, ...] = ()
    bounds: tuple[float, ...] = ()
    earlier: Paths | None = None

    def past(self, information: float, bound: float) -> Paths:
        """The paths left after one more look."""
        if bound >= _HIGHEST:
            return self
        return Paths((*self.information, information), (*self.bounds, bound), self)

    def crossing(self, information: float, bound: float) -> float:
        """The chance of crossing first at a further look, with this z bound."""
        if not self.bounds or bound >= _HIGHEST:
            return float(ndtr(-bound))
        return self._crossing(information, bound)[0]

    def bound_for(self, information: float, chance: float, spent: float) -> float:
        """The z bound that a further look first crosses with the given chance.

        `spent` is at least the chance of having crossed already.
        """
        low, high = upper_quantile(chance + spent), upper_quantile(chance)
        if not self.bounds or high >= _HIGHEST or high - low < 1e-9:
            return high
        # Next to no path lies this far above the last bound.
        rho, spread = self._step(information)
        ceiling = (self.bounds[-1] + spread * (high + 1)) / rho

        def excess(bound: float) -> tuple[float, float]:
            value, slope = self._crossing(information, bound)
            if value <= 0 or slope >= 0:
                return -math.inf, -1.0
            return math.log(value / chance), slope / value

        high = max(low, min(high, ceiling))
        return _falling_root(excess, low, high, self.bounds[-1])

    def _step(self, information: float) -> tuple[float, float]:
        """`rho` and `s`, where `Z' = rho Z + s N(0, 1)` at the further look."""
        last = self.information[-1]
        gain = (information - last) / information
        return math.sqrt(last / information), math.sqrt(gain)

    def _crossing(self, information: float, bound: float) -> tuple[float, float]:
        """`int phi(u) q(u) Phi((rho u - bound) / s) du`, and its slope in `bound`."""
        rho, spread = self._step(information)
        edges = self._cells[0]
        cuts = np.concatenate(
            [
                edges,
                rho * bound + spread * _ACROSS_KERNEL,
                edges[-1] - spread * _TOWARDS_BOUND,
            ]
        )
        start = max(edges[0], min(rho * bound, edges[-1]) - 9 * spread)
        cuts = np.unique(cuts.clip(start, edges[-1]))
        half = np.diff(cuts)[:, None] / 2
        u = cuts[:-1, None] + half * (1 + _NODES)
        cell = np.searchsorted(edges, cuts[:-1], side="right") - 1
        centre, level, slope, curve = self._cells[1][:, cell, None]
        q = level + (u - centre) * (slope + (u - centre) * curve)
        mass = half * _NODE_WEIGHTS * _density(u) * np.maximum(q, 0)
        x = (rho * u - bound) / spread
        return float((mass * ndtr(x)).sum()), -float(
            (mass * _density(x)).sum() / spread
        )

    @cached_property
    def _cells(self) -> tuple[Floats, Floats]:
        """The mesh, and each cell's centre and the coefficients of `q` about it."""
        edges = self._mesh()
        centre, half = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        # Through Gauss's three points, the quadratic's integral is of sixth order.
        reach = half * math.sqrt(0.6)
        z = np.concatenate([centre - reach, centre, centre + reach])
        if self.earlier is None or not self.earlier.bounds:
            q = np.ones_like(z)
        else:
            q = self.earlier._uncrossed(self.information[-1], z)
        left, level, right = q.reshape(3, -1)
        slope = (right - left) / (2 * reach)
        curve = (right + left - 2 * level) / (2 * reach**2)
        return edges, np.array([centre, level, slope, curve])

    def _mesh(self) -> Floats:
        """Cell edges up to the last bound, fine where an earlier bound bends `q`.

        An earlier bound `b` leaves a step at `b / rho`, of width `s / rho`. Spacings
        are powers of two, so that the meshes of many steps share their points.
        """
        now, top = self.information[-1], self.bounds[-1]
        then = np.array(self.information[:-1])
        width = np.sqrt((now - then) / then)
        sharp = width < 1
        place = (np.array(self.bounds[:-1]) * np.sqrt(now / then))[sharp, None]
        spacing = 2.0 ** np.floor(np.log2(width[sharp, None] * 0.7))
        near = spacing * (np.round(place / spacing) + np.arange(-10, 17))
        far = 2 * spacing * (np.round(place / spacing / 2) - np.arange(4, 10))
        edges = np.unique(np.concatenate([_COARSE_MESH, near.ravel(), far.ravel()]))
        # A sliver of a last cell would turn rounding error into curvature.
        sliver = 0.1 * spacing.min(initial=0.25)
        return np.append(edges[edges < top - sliver], top)

    def _uncrossed(self, information: float, z: Floats) -> Floats:
        """A further look's `q(z) = int q(u) N(u; rho z, s^2) du`, up to the bound."""
        rho, spread = self._step(information)
        edges, cells = self._cells
        mean = rho * z[:, None]
        # The exact integral loses its digits on a cell far narrower than the kernel,
        # which is just where Gauss's rule is exact.
        half = np.diff(edges) / 2
        narrow = half < 0.02 * spread
        centre, level, slope, curve = cells
        x = (edges - mean) / spread
        below, height = ndtr(x), _density(x)
        mass = np.diff(below)
        first = -spread * np.diff(height)
        second = spread**2 * (mass - np.diff(x * height))
        shift = mean - centre
        parts = (
            mass * (level + shift * (slope + shift * curve))
            + first * (slope + 2 * shift * curve)
            + second * curve
        )
        if narrow.any():
            centre, level, slope, curve = cells[:, narrow, None]
            offset = half[narrow, None] * _NODES
            weight = half[narrow, None] * _NODE_WEIGHTS / spread
            kernel = _density((centre + offset - mean[:, :, None]) / spread)
            q = level + offset * (slope + offset * curve)
            parts[:, narrow] = (kernel * (weight * q)).sum(axis=2)
        return np.clip(below[:, 0] + parts.sum(axis=1), 0, 1)


def _falling_root(
    function: Callable[[float], tuple[float, float]],
    low: float,
    high: float,
    start: float,
) -> float:
    """Newton's method on a falling function's (value, slope), kept in a bracket."""
    x = min(max(start, low), high)
    for _ in range(100):
        value, slope = function(x)
        step = -value / slope
        if abs(value) < 1e-6:
            return x + step
        low, high = (x, high) if value > 0 else (low, x)
        if high - low < 1e-12:
            break
        x = x + step if low < x + step < high else (low + high) / 2
    return high
