"""Steps that can be taken back. A step holds only what it changed, so it cannot take back a later run or review."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from engine.arrays import AnyArray, Ints
from engine.image import Grid, LabelMap, PointSet, Source, Volume
from engine.transforms import Affine, Warp
from engine.transforms.composition import steps_of
from regviewer.model.layers import Layer, Style
from regviewer.model.planes import Point
from regviewer.model.result import Result
from regviewer.model.scene import MaskRole, Scene

RulerEnds: TypeAlias = tuple[tuple[Point, Point], ...]

MOST_STEPS = 200
MOST_BYTES = 256 << 20


@dataclass(frozen=True)
class Work:
    """All that a step may change. `rulers` is None unless a step has changed them."""

    scene: Scene
    history: tuple[Result, ...]
    rulers: RulerEnds | None = None

    def run(self, number: int | None) -> Result | None:
        """The run with this number, on show or in the history, or None."""
        return next((run for run in (self.scene.result, *self.history) if run and run.number == number), None)

    def amended(self, number: int, **changes: Any) -> "Work":
        """A copy with these fields of one run changed, both in the history and on show."""
        if (run := self.run(number)) is None:
            return self
        run, shown = replace(run, **changes), self.scene.result
        scene = replace(self.scene, result=run) if shown and shown.number == number else self.scene
        return Work(scene, tuple(run if each.number == number else each for each in self.history))


@dataclass(frozen=True, eq=False, kw_only=True)
class UndoStep(ABC):
    """`title` completes "Undo ...". A step that has a `run` concerns that run alone, and is forgotten with it."""

    title: str
    run: int | None = None

    @property
    @abstractmethod
    def nbytes(self) -> int:
        """The memory that keeping it holds on to."""

    @abstractmethod
    def applied(self, work: Work, *, forwards: bool) -> Work:
        """The work after this step, or with `forwards` false, before it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class SceneEdit(UndoStep):
    """Whole values, each as (before, after): `fields` of the scene, and `corrections` by the number of their run.

    `hides` is the run that made way for a new start.
    """

    fields: Mapping[str, tuple[Any, Any]] = field(default_factory=dict)
    corrections: Mapping[int, tuple[LabelMap | None, LabelMap | None]] = field(default_factory=dict)
    hides: int | None = None

    @property
    def nbytes(self) -> int:
        values = [value for pair in (*self.fields.values(), *self.corrections.values()) for value in pair]
        images = [value.image if isinstance(value, Layer) else value for value in values]
        held = sum(image.data.nbytes for image in images if isinstance(image, LabelMap | Volume))
        # The start that a step brings in is the scene's, until the next step holds it as its own start before.
        earlier = self.fields.get("start", (None,))[0] or Affine.identity()
        held += sum(2 * step.displacement.nbytes for step in steps_of(earlier) if isinstance(step, Warp))
        before, after = ({data for row in rows for data in row.data} for rows in self.fields.get("channels", ((), ())))
        return held + sum(data.data.nbytes for data in before - after if not isinstance(data, PointSet))

    def applied(self, work: Work, *, forwards: bool) -> Work:
        for number, labels in self.corrections.items():
            work = work.amended(number, corrected_labels=labels[forwards])
        changes, shown = {name: values[forwards] for name, values in self.fields.items()}, work.scene.result
        if forwards and shown and shown.number == self.hides:
            changes["result"] = None
        elif not forwards and shown is None:
            changes["result"] = work.run(self.hides)
        return Work(work.scene.updated(**changes), work.history)


@dataclass(frozen=True, eq=False, kw_only=True)
class RulerEdit(UndoStep):
    """`ends` are those of all rulers, in RAS+ millimetres, before and after."""

    ends: tuple[RulerEnds, RulerEnds]

    @property
    def nbytes(self) -> int:
        return 0

    def applied(self, work: Work, *, forwards: bool) -> Work:
        return replace(work, rulers=self.ends[forwards])


@dataclass(frozen=True, eq=False, kw_only=True)
class Patch(UndoStep):
    """`voxels`, as indices with i fastest, went from the values `before` to the one value `after`."""

    voxels: AnyArray
    before: Ints
    after: int

    @property
    def nbytes(self) -> int:
        return self.voxels.nbytes + self.before.nbytes

    def _patched(self, image: LabelMap | None, grid: Grid, forwards: bool) -> Ints:
        """Always a new array, since a job or a run in the history may hold the old one."""
        flat = np.zeros(grid.size, np.int32) if image is None else image.data.flatten(order="F")
        flat[self.voxels] = self.after if forwards else self.before
        return flat.reshape(grid.shape, order="F")


@dataclass(frozen=True, eq=False, kw_only=True)
class MaskPatch(Patch):
    """`marked` counts the mask's voxels before and after. `source` is the file that it matched before."""

    role: MaskRole
    grid: Grid
    marked: tuple[int, int]
    source: Source | None

    def applied(self, work: Work, *, forwards: bool) -> Work:
        old, new = work.scene.layer(self.role), None
        if self.marked[forwards]:
            data = self._patched(old.image if old else None, self.grid, forwards)
            new = Layer(
                LabelMap(data, self.grid, source=None if forwards else self.source), old.style if old else Style()
            )
        return Work(work.scene.with_layer(self.role, new), work.history)


@dataclass(frozen=True, eq=False, kw_only=True)
class LabelPatch(Patch):
    """On labels that had been corrected already."""

    def applied(self, work: Work, *, forwards: bool) -> Work:
        run = work.run(self.run)
        assert run and run.corrected_labels
        old = run.corrected_labels
        return work.amended(run.number, corrected_labels=replace(old, data=self._patched(old, old.grid, forwards)))


def bounded(steps: tuple[UndoStep, ...]) -> tuple[UndoStep, ...]:
    """The latest steps that fit the limits, and the last one whatever its size."""
    steps = steps[-MOST_STEPS:]
    while len(steps) > 1 and sum(step.nbytes for step in steps) > MOST_BYTES:
        steps = steps[1:]
    return steps
