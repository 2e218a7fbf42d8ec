"""What running work tells its caller, and one progress bar for work of many parts."""

import threading
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import TypeVar

from engine.errors import Cancelled
from engine.transforms import Transform

_Item = TypeVar("_Item")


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


@dataclass(frozen=True)
class Steps:
    """The stretch of a study's bar from `first` to `last`. As a function, it is the `on_progress` of that part."""

    on_progress: Callable[[Progress], None] | None = None
    cancel: threading.Event | None = None
    title: str = ""
    first: float = 0.0
    last: float = 1.0

    def part(self, first: float, last: float, title: str = "") -> "Steps":
        """`first` and `last` are shares of this stretch."""
        return Steps(self.on_progress, self.cancel, self._titled(title), self._at(first), self._at(last))

    def each(self, number: int, count: int, title: str = "") -> "Steps":
        """One of `count` equal parts, from 0."""
        return self.part(number / count, (number + 1) / count, title)

    def say(self, message: str, fraction: float = 0.0) -> None:
        """Raises `Cancelled` once that was asked for."""
        if self.cancel is not None and self.cancel.is_set():
            raise Cancelled
        if self.on_progress is not None:
            self.on_progress(Progress(self._at(fraction), self._titled(message)))

    def track(self, items: Collection[_Item], message: str = "") -> Iterator[_Item]:
        """Each of `items`, as an equal share of this stretch."""
        for done, item in enumerate(items):
            self.say(message, done / len(items))
            yield item

    def __call__(self, progress: Progress) -> None:
        self.say(progress.message, progress.fraction)

    def _at(self, fraction: float) -> float:
        return self.first + fraction * (self.last - self.first)

    def _titled(self, message: str) -> str:
        return ": ".join(filter(None, (self.title, message)))
