"""Carrying a field on beyond the part of it that the scans determine."""

import itertools

import numpy as np

from engine.arrays import Floats

_DEGREE = 3
_SAMPLES = 8000


class Trend:
    """Polynomials over a (z, y, x) grid, fitted where `known` is near 1."""

    def __init__(self, known: Floats) -> None:
        self._unknown = 1 - np.minimum(4 * known, 1)
        sure = np.argwhere(known > 0.5)
        self._samples = tuple(sure[:: 1 + len(sure) // _SAMPLES].T)
        self._powers = [np.vander(np.linspace(-1, 1, size), _DEGREE + 1, increasing=True) for size in known.shape]
        orders = [order for order in itertools.product(range(_DEGREE + 1), repeat=3) if sum(order) <= _DEGREE]
        self._orders = tuple(np.transpose(orders))
        columns = zip(self._powers, self._samples, self._orders, strict=True)
        design = np.prod([powers[at][:, order] for powers, at, order in columns], axis=0)
        self._fit = np.linalg.pinv(design, rcond=1e-3)

    def carry_on(self, field: Floats) -> None:
        """Put the trend of each component of a (3, z, y, x) field in the place of what is not known of it."""
        along_z, along_y, along_x = (powers.astype(np.float32) for powers in self._powers)
        for component in field:
            terms = np.zeros((_DEGREE + 1,) * 3, np.float32)
            terms[self._orders] = np.einsum("ts,s->t", self._fit, component[self._samples])
            rows = np.einsum("zc,yb,cba->zya", along_z, along_y, terms, optimize=False)
            component += self._unknown * (np.einsum("zya,ax->zyx", rows, along_x.T.copy()) - component)
