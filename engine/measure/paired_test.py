"""Whether one method scores differently from another on the same subjects."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from engine.arrays import Doubles
from engine.errors import InputError

_SIGNS_AT_ONCE = 1 << 20


@dataclass(frozen=True)
class PairedTest:
    """`difference` is the mean of first less second, and `p` is two-sided. `t` is None if the differences are all one.

    `higher` and `lower` count the pairs in which the first is so. An `exact` test tried every pattern of signs.
    """

    pairs: int
    difference: float
    t: float | None
    p: float
    exact: bool
    higher: int
    lower: int


def paired_test(first: ArrayLike, second: ArrayLike, *, permutations: int = 10_000, seed: int = 0) -> PairedTest:
    """The permutation test on the paired t, which swaps the two scores of a pair at random.

    It is exact if there are no more patterns than `permutations`. Otherwise the observed pattern counts as one more,
    so that p is never 0.
    """
    ours, theirs = np.asarray(first, dtype=np.float64), np.asarray(second, dtype=np.float64)
    if ours.ndim != 1 or ours.shape != theirs.shape or len(ours) < 2:
        raise InputError("A paired test needs two scores for each of at least two subjects.")
    if not np.isfinite(differences := ours - theirs).all():
        raise InputError("A paired test needs scores that are finite numbers.")
    if permutations < 1 or seed < 0:
        raise InputError("A paired test needs at least one permutation, and a seed that is not negative.")
    count = len(differences)
    exact = 2**count <= permutations
    # Swaps leave the sum of squares alone, so t ranks them as the sum does. Ties must survive rounding.
    observed = abs(differences.sum()) - 1e-12 * (np.abs(ours).sum() + np.abs(theirs).sum())
    patterns = _swaps(count, 2**count if exact else permutations, None if exact else np.random.default_rng(seed))
    as_large = sum(int((np.abs((signs * differences).sum(axis=1)) >= observed).sum()) for signs in patterns)
    mean, spread = float(differences.mean()), float(differences.std(ddof=1))
    return PairedTest(
        pairs=count,
        difference=mean,
        t=mean / spread * math.sqrt(count) if spread > 1e-12 * abs(mean) else None,
        p=as_large / 2**count if exact else (as_large + 1) / (permutations + 1),
        exact=exact,
        higher=int((differences > 0).sum()),
        lower=int((differences < 0).sum()),
    )


def _swaps(count: int, patterns: int, random: np.random.Generator | None) -> Iterator[Doubles]:
    """Blocks of rows of `count` signs. Without `random`, the bits of 0, 1, 2 and so on."""
    rows = max(1, _SIGNS_AT_ONCE // count)
    for start in range(0, patterns, rows):
        numbers = np.arange(start, min(start + rows, patterns))[:, np.newaxis]
        bits = (numbers >> np.arange(count)) & 1 if random is None else random.integers(2, size=(len(numbers), count))
        yield 1.0 - 2.0 * bits


def least_p(pairs: int) -> float:
    """What an exact test gives if every pair differs the same way. It takes six pairs to get below 0.05."""
    return math.ldexp(1.0, 1 - pairs)


def holm(p_values: Sequence[float]) -> list[float]:
    """Adjusted so that, of all these tests together, a false finding is no likelier than the level they are held to."""
    adjusted, highest = [1.0] * len(p_values), 0.0
    for rank, index in enumerate(sorted(range(len(p_values)), key=p_values.__getitem__)):
        adjusted[index] = highest = min(1.0, max(highest, (len(p_values) - rank) * p_values[index]))
    return adjusted
