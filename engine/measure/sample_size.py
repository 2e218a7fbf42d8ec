"""How many patients a trial needs, from patients' and controls' changes (Lorenzi et al. 2013, table 1)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from engine.arrays import Doubles
from engine.errors import InputError

FEWEST = 3
_RESAMPLES, _CONFIDENCE = 10_000, 0.95


@dataclass(frozen=True)
class Group:
    count: int
    mean: float
    deviation: float


@dataclass(frozen=True)
class SampleSize:
    """Patients in each arm, with a 95% bootstrap interval. `high` is None if the groups may not differ at all."""

    per_arm: int
    low: int
    high: int | None
    patients: Group
    controls: Group | None
    effect: float
    power: float
    alpha: float

    @property
    def in_words(self) -> str:
        interval = f"{self.low} to {self.high}" if self.high else f"from {self.low}, with no upper limit"
        slowed = "the patients' change" + (" beyond the controls'" if self.controls else "")
        return (
            f"{self.per_arm} patients in each arm (95% interval {interval}), to detect a {100 * self.effect:g}% "
            f"slowing of {slowed}, with {100 * self.power:g}% power at two-sided p < {self.alpha:g}."
        )


def sample_size(
    patients: Sequence[float],
    controls: Sequence[float] = (),
    *,
    effect: float = 0.25,
    power: float = 0.8,
    alpha: float = 0.05,
    seed: int = 0,
) -> SampleSize:
    """2 (z(1 - alpha/2) + z(power))² σ² / (effect x difference of the means)², with the patients' σ, rounded up.

    Without `controls` the patients' change is set against none, which takes ageing for disease.
    """
    _check(effect, power, alpha, seed)
    ill, well = _values(patients, "patients"), _values(controls, "controls") if len(controls) else None
    difference = float(ill.mean() - (0 if well is None else well.mean()))
    if np.ptp(ill) == 0:
        raise InputError("Every patient has the same change, so there is no spread to plan a trial by.")
    if abs(difference) <= 1e-9 * ill.std():
        other = "0" if well is None else "the same as the controls'"
        raise InputError(f"The patients' mean change is {other}, so no trial could show it slowed.")
    scale = 2 * ((NormalDist().inv_cdf(1 - alpha / 2) + NormalDist().inv_cdf(power)) / effect) ** 2

    generator = np.random.default_rng(seed)
    means, variances = _resampled(ill, generator)
    differences = means - (0 if well is None else _resampled(well, generator)[0])
    # Where the difference turns round, no trial is large enough. Squaring it would hide that.
    sizes = np.full(_RESAMPLES, np.inf)
    np.divide(scale * variances, differences**2, out=sizes, where=differences * difference > 0)
    low, high = np.quantile(sizes, ((1 - _CONFIDENCE) / 2, (1 + _CONFIDENCE) / 2), method="nearest")
    return SampleSize(
        _whole(scale * float(ill.var(ddof=1)) / difference**2),
        _whole(low),
        _whole(high) if np.isfinite(high) else None,
        _described(ill),
        None if well is None else _described(well),
        effect,
        power,
        alpha,
    )


def _check(effect: float, power: float, alpha: float, seed: int) -> None:
    if not 0.001 <= effect <= 1:
        raise InputError(f"The effect is a share from 0.001 to 1, such as 0.25 for 25%, not {effect:g}.")
    if not 0.5 <= power < 1:
        raise InputError(f"The power is a share from 0.5 to below 1, such as 0.8 for 80%, not {power:g}.")
    if not 1e-12 <= alpha < 0.5:
        raise InputError(f"The significance level is a share above 0 and below 0.5, such as 0.05, not {alpha:g}.")
    if seed < 0:
        raise InputError(f"The seed is a whole number from 0, not {seed}.")


def _values(changes: Sequence[float], name: str) -> Doubles:
    """Sorted, so that the order of a table's rows does not move the interval."""
    values = np.sort(np.asarray(changes, dtype=np.float64))
    if values.size < FEWEST:
        raise InputError(f"A sample size needs the changes of at least {FEWEST} {name}, not {values.size}.")
    if not (np.abs(values) < 1e100).all():
        raise InputError(f"Some of the {name}' changes are not finite numbers.")
    return values


def _resampled(values: Doubles, generator: np.random.Generator) -> tuple[Doubles, Doubles]:
    """The mean and the variance of each resample."""
    batches = (generator.choice(values, (100, values.size)) for _ in range(_RESAMPLES // 100))
    means, variances = np.hstack([(batch.mean(axis=1), batch.var(axis=1, ddof=1)) for batch in batches])
    return means, variances


def _described(values: Doubles) -> Group:
    return Group(values.size, float(values.mean()), float(values.std(ddof=1)))


def _whole(size: float) -> int:
    return max(2, math.ceil(size))
