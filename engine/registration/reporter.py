"""A running registration's side of progress and cancelling."""

import threading
import time
from collections.abc import Callable

from engine.errors import Cancelled
from engine.progress import Iteration, Progress
from engine.registration.settings import Settings
from engine.transforms import Transform

# The shares of a run that go to finding the start and to inverting the warp.
_START, _END = 0.05, 0.08
_PREVIEW_EVERY_S = 0.4


class Reporter:
    """Passes a run's progress on, keeps its `history` and `seconds`, and raises `Cancelled` when asked to."""

    def __init__(
        self,
        settings: Settings,
        on_progress: Callable[[Progress], None] | None,
        cancel: threading.Event | None,
        previews: bool,
    ) -> None:
        self._settings, self._on_progress, self._cancel = settings, on_progress, cancel
        self._fraction = 0.0
        self._next_preview = 0.0 if previews else float("inf")
        self.history: list[Iteration] = []
        self.seconds: dict[str, float] = {}
        self._lap_began = time.perf_counter()
        # For each level, the work before it and the work of one iteration, which goes with its voxels.
        self._work: dict[tuple[int, int], tuple[float, float]] = {}
        self._total = 0.0
        for number, stage in enumerate(settings.stages):
            for row, level in enumerate(stage.schedule):
                cost = (0.3 if stage.is_linear else 1) / level.shrink**2.5
                self._work[number, row] = self._total, cost
                self._total += cost * level.iterations

    def check_cancel(self) -> None:
        if self._cancel is not None and self._cancel.is_set():
            raise Cancelled

    def say(self, message: str, iteration: Iteration | None = None, preview: Transform | None = None) -> None:
        self.check_cancel()
        if self._on_progress is not None:
            self._on_progress(Progress(self._fraction, message, iteration, preview))

    def compiling(self) -> None:
        self.say("Compiling for this computer (first run only)")

    def iterated(self, iteration: Iteration, make_preview: Callable[[], Transform]) -> None:
        """Record an iteration. `make_preview` gives the map so far, and is called only when one is due."""
        self.history.append(iteration)
        before, cost = self._work[iteration.stage, iteration.level]
        self._fraction = _START + (1 - _START - _END) * (before + cost * (iteration.number + 1)) / self._total
        stage = self._settings.stages[iteration.stage]
        preview = None
        if time.monotonic() >= self._next_preview:
            preview, self._next_preview = make_preview(), time.monotonic() + _PREVIEW_EVERY_S
        self.say(f"{stage.spec.title}, level {iteration.level + 1} of {len(stage.schedule)}", iteration, preview)

    def lap(self, name: str) -> None:
        """Add the time since the last lap to `seconds[name]`."""
        began, self._lap_began = self._lap_began, time.perf_counter()
        self.seconds[name] = self.seconds.get(name, 0) + self._lap_began - began

    def finish(self) -> None:
        self._fraction = 1.0
        self.say("Registered")
