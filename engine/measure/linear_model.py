"""The difference between two groups, with covariates: Student's t for one measure, Hotelling's T² for several."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from engine.arrays import AnyArray, Bools, Doubles, Floats
from engine.errors import InputError
from engine.kernels.permutations import statistics

_VALUES_AT_ONCE = 1 << 21
# Of the values' own size: scatter below this is the rounding of float32.
_ROUNDING = 1e-6
# Of one map's scatter: if the others leave less than this, it repeats them.
_REPEATED = 1e-4


@dataclass(frozen=True, eq=False)
class Design:
    """Effects are those of the subjects `in_second` less the others. `covariates` are (subjects, columns)."""

    in_second: Bools
    covariates: Doubles

    @classmethod
    def of(cls, in_second: ArrayLike, covariates: ArrayLike | None = None) -> "Design":
        group = np.asarray(in_second, dtype=bool)
        given = np.empty((len(group), 0)) if covariates is None else np.asarray(covariates, dtype=np.float64)
        return cls(group, given[:, np.newaxis] if given.ndim == 1 else given)

    def __post_init__(self) -> None:
        if min(self.sizes) < 2:
            raise InputError("Each group needs at least two subjects.")
        if len(self.covariates) != len(self.in_second) or not np.isfinite(self.covariates).all():
            raise InputError("Each subject needs a finite number for each covariate.")
        if self.freedom < 1:
            raise InputError(f"{len(self.in_second)} subjects are too few for so many covariates.")
        if not independent(np.column_stack([self.covariates, self.in_second])):
            raise InputError("A covariate is constant, or follows from the group and the other covariates.")

    @property
    def sizes(self) -> tuple[int, int]:
        return int((~self.in_second).sum()), int(self.in_second.sum())

    @property
    def freedom(self) -> int:
        return len(self.in_second) - 2 - int(self.covariates.shape[1])

    @cached_property
    def basis(self) -> Doubles:
        """Orthonormal rows that sum to 0: first what the covariates leave of the group, then the covariates."""
        columns = np.column_stack([self.covariates, self.in_second])
        rows = np.linalg.qr(columns - columns.mean(axis=0))[0].T[::-1].copy()
        rows[0] *= np.sign(rows[0] @ self.in_second)
        return rows

    @property
    def leverage(self) -> float:
        """The standard deviation of the values over the standard error of their effect."""
        return float(self.basis[0] @ self.in_second)

    @property
    def confounding(self) -> float:
        """The share of the grouping that the covariates explain, from 0 to 1."""
        return max(0.0, 1 - self.leverage**2 / (math.prod(self.sizes) / sum(self.sizes)))

    def without(self, rows: Doubles, values: AnyArray) -> Doubles:
        """`values`, of shape (..., subjects, places), less their mean and their parts along these rows of `basis`."""
        left = values - values.mean(axis=-2, keepdims=True, dtype=np.float64)
        for row in rows:
            left -= row[:, np.newaxis] * _along(row, left)[..., np.newaxis, :]
        return np.asarray(left, dtype=np.float64)


def independent(columns: Doubles) -> bool:
    """Whether no column is constant, or a weighted sum of the others and a constant."""
    centred = columns - columns.mean(axis=0)
    lengths = np.linalg.norm(centred, axis=0)
    if (lengths <= 1e-12 * np.linalg.norm(columns, axis=0)).any():
        return False
    return bool(np.linalg.matrix_rank(centred / lengths, tol=1e-6) == columns.shape[1])


def _along(row: Doubles, values: Doubles) -> Doubles:
    # Not BLAS, whose sums depend on its thread count.
    return np.asarray(np.einsum("s,...sp->...p", row, values))


@dataclass(frozen=True, eq=False)
class Fit:
    """`effects` and their standard `errors` are (maps, places). `scatter` is each subject's, relative to the usual.

    A place is not `tested` if its values do not vary, or if one map repeats the others there. Its statistic is 0.
    """

    design: Design
    effects: Doubles
    errors: Doubles
    tested: Bools
    scatter: Doubles
    residuals: Floats

    @property
    def maps(self) -> int:
        return len(self.effects)

    @cached_property
    def statistic(self) -> Floats:
        """Signed t for one map, and T² for several."""
        return np.asarray(self.reordered(np.arange(len(self.design.in_second))[np.newaxis])[0])

    @property
    def t(self) -> Doubles:
        """Of each map alone."""
        return np.divide(self.effects, self.errors, out=np.zeros_like(self.effects), where=self.errors > 0)

    @cached_property
    def p(self) -> Doubles:
        """Two-sided, and not corrected."""
        squares = self.statistic.astype(np.float64) ** (2 if self.maps == 1 else 1)
        return np.asarray(stats.f.sf(squares / self._t2_from_f, self.maps, self._f_freedom))

    @cached_property
    def q(self) -> Doubles:
        """The least false discovery rate at which each tested place is a finding, by Benjamini and Hochberg."""
        adjusted = np.ones_like(self.p)
        if self.tested.any():
            adjusted[self.tested] = stats.false_discovery_control(self.p[self.tested])
        return adjusted

    def threshold(self, p: float) -> float:
        """The size of the statistic that has this `p`."""
        square = float(stats.f.isf(p, self.maps, self._f_freedom)) * self._t2_from_f
        return math.sqrt(square) if self.maps == 1 else square

    def margins(self, confidence: float = 0.95) -> Doubles:
        """Half the width of each effect's confidence interval."""
        return self.errors * float(stats.t.isf((1 - confidence) / 2, self.design.freedom))

    def reordered(self, orders: AnyArray) -> Floats:
        """The statistic if subject s had the row `orders[n, s]` of the design, by Freedman and Lane's method."""
        bases = np.ascontiguousarray(self.design.basis[:, orders].swapaxes(0, 1))
        return statistics(self.residuals, bases, self.design.freedom)

    @property
    def _f_freedom(self) -> int:
        return self.design.freedom - self.maps + 1

    @property
    def _t2_from_f(self) -> float:
        return self.maps * self.design.freedom / self._f_freedom


def fit_groups(values: AnyArray, design: Design) -> Fit:
    """`values` are (maps, subjects, places)."""
    maps, subjects, places = values.shape
    if design.freedom < maps:
        raise InputError(f"{subjects} subjects are too few to test {maps} maps together.")
    effects, errors, tested = np.empty((maps, places)), np.empty((maps, places)), np.ones(places, bool)
    residuals, scatter = np.empty(values.shape, np.float32), np.zeros(subjects)
    step = max(1, _VALUES_AT_ONCE // (maps * subjects))
    for start in range(0, places, step):
        part = slice(start, start + step)
        given = values[..., part].astype(np.float64)
        left = design.without(design.basis[1:], given)
        along = _along(design.basis[0], left)
        unexplained = np.square(left - design.basis[0][:, np.newaxis] * along[:, np.newaxis])
        squares = unexplained.sum(axis=1)
        varies = np.sqrt(squares) > _ROUNDING * np.linalg.norm(given, axis=1)
        effects[:, part] = along / design.leverage
        errors[:, part] = np.sqrt(squares / design.freedom) / design.leverage * varies
        tested[part] = varies.all(axis=0) & _make_orthonormal(left)
        residuals[..., part] = left * tested[part]
        scatter += (unexplained * (tested[part] / np.where(varies, squares, 1))[:, np.newaxis]).sum(axis=(0, 2))
    usual = float(np.median(scatter))
    return Fit(design, effects, errors, tested, np.sqrt(scatter / usual) if usual else scatter, residuals)


def _make_orthonormal(values: Doubles) -> Bools:
    """Across the maps, in place, which leaves T² as it is. False where a map repeats those before it."""
    distinct = np.ones(values.shape[2], bool)
    for number, one in enumerate(values):
        before = np.linalg.norm(one, axis=0)
        for other in values[:number]:
            one -= other * (one * other).sum(axis=0)
        length = np.linalg.norm(one, axis=0)
        distinct &= length > _REPEATED * before
        one /= np.where(distinct, length, 1)
    return distinct
