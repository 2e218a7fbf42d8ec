"""Carrying a field on beyond where it is known, by local polynomial regression (normalised convolution)."""

import itertools

import numpy as np

from engine.arrays import Floats
from engine.image import Grid
from engine.kernels.pulling import pull
from engine.kernels.shrinking import mix_along
from engine.registration.pyramid import downsampled_grid

# Far from all that is known, this much weight draws the fit to 0. Slopes and bends are damped by a share of the weight.
_FAINT, _RIDGE = 1e-4, 1e-3
_REACH_SIGMAS = 4

_Powers = tuple[int, ...]


class LocalPolynomialFit:
    """Polynomials fitted in Gaussian windows of `sigma_mm`, weighted by `known`: shares on `grid`, as (z, y, x)."""

    def __init__(self, known: Floats, grid: Grid, degree: int, sigma_mm: float) -> None:
        nodes = downsampled_grid(grid, sigma_mm / 1.5)
        self._known, self._degree = known, degree
        self._nodes_from_voxels = nodes.ijk_from_world @ grid.world_from_ijk
        self._offsets = [
            (np.arange(size) + 0.5 - (np.arange(count)[:, None] + 0.5) * size / count) * mm / sigma_mm
            for size, count, mm in zip(known.shape, nodes.shape[::-1], grid.spacing_mm[::-1], strict=True)
        ]
        self._terms = [powers for powers in itertools.product(range(degree + 1), repeat=3) if sum(powers) <= degree]
        moments = self._moments(known, 2 * degree)
        normal = np.array([[moments[tuple(np.add(a, b))] for a in self._terms] for b in self._terms], np.float64)
        for term in range(len(self._terms)):
            normal[term, term] += _FAINT + (_RIDGE * moments[0, 0, 0] if term else 0)
        constant = np.broadcast_to(np.eye(len(self._terms), 1), (*normal.shape[2:], len(self._terms), 1))
        self._mix = np.moveaxis(np.linalg.solve(np.moveaxis(normal, (0, 1), (3, 4)), constant)[..., 0], -1, 0)

    def _moments(self, image: Floats, degree: int) -> dict[_Powers, Floats]:
        """At each node, the window's mean of the image times each product of powers of the offsets along z, y, x."""
        moments: dict[_Powers, Floats] = {(): image}
        for axis, offsets in enumerate(self._offsets):
            window = np.exp(-(offsets**2) / 2) * (np.abs(offsets) < _REACH_SIGMAS)
            window /= window.sum(axis=1).max()
            sources = np.indices(offsets.shape)[1]
            moments = {
                (*powers, power): mix_along(partial, axis, sources, window * offsets**power)
                for powers, partial in moments.items()
                for power in range(degree + 1 - sum(powers))
            }
        return moments

    def fitted(self, values: Floats) -> Floats:
        """At each (z, y, x) voxel, the value of the polynomial that fits the known `values` around it."""
        moments = self._moments(values * self._known, self._degree)
        at_nodes = np.sum(self._mix * [moments[powers] for powers in self._terms], axis=0)
        return pull(np.ascontiguousarray(at_nodes, np.float32), self._nodes_from_voxels, None, np.empty_like(values))
