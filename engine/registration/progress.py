"""What a running registration tells its caller."""

from dataclasses import dataclass

from engine.transforms import Transform


@dataclass(frozen=True)
class Iteration:
    """One point of the convergence plot. `stage`, `level` and `number` count from 0.

    `similarity` is the weighted mean of `terms`, which follow the stage's terms of weight above 0. Higher is better,
    and values compare only within one level.
    """

    stage: int
    level: int
    number: int
    similarity: float
    terms: tuple[float, ...]


@dataclass(frozen=True)
class Progress:
    """`fraction` rises from 0 to 1. `iteration` is None between iterations, as while the start is being found.

    `preview` is a rough copy of the map so far, from fixed to moving points. It comes now and then, if asked for.
    """

    fraction: float
    message: str
    iteration: Iteration | None = None
    preview: Transform | None = None
