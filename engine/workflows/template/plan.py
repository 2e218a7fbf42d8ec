"""What every task of one template is told: its grid, its rounds, and its subjects."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from engine.cohort import Subject
from engine.image import Grid
from engine.registration.pyramid import thinned
from engine.registration.settings import Level, Settings, Stage, Term
from engine.workflows.template.inputs import SCAN, Signal, Survey
from engine.workflows.template.result import RoundKind
from engine.workflows.template.settings import TemplateSettings
from engine.workflows.template.store import Store

# A level at which the template has fewer voxels across only spoils the affine. Fonov's coarsest has about as many.
_FEWEST_VOXELS = 12


@dataclass(frozen=True)
class Step:
    """One round's work. A warp's one stage has one level. If `is_fresh`, nothing is taken from the round before."""

    kind: RoundKind
    stages: tuple[Stage, ...] = ()
    is_fresh: bool = False

    @property
    def level(self) -> Level:
        return self.stages[0].schedule[0]

    @property
    def cost(self) -> float:
        """Roughly, for the progress bar."""
        if self.kind == "warp":
            return 2 + self.level.iterations / self.level.shrink**3
        return 1 + 2 * len(self.stages) + 4 * self.is_fresh


@dataclass(frozen=True)
class Entrant:
    """`number` is its place in an order that follows its files' content alone."""

    number: int
    subject: Subject
    survey: Survey


@dataclass(frozen=True)
class Plan:
    """`signals` are the cohort's typical ones, by column, with the scan first."""

    store: Store
    grid: Grid
    settings: TemplateSettings
    signals: Mapping[str, Signal]
    steps: tuple[Step, ...]

    @property
    def channels(self) -> list[str]:
        return [column for column in self.signals if column != SCAN]

    @property
    def last(self) -> int:
        return len(self.steps) - 1

    @property
    def last_linear(self) -> int:
        return sum(step.kind != "warp" for step in self.steps) - 1

    @property
    def is_logarithmic(self) -> bool:
        """Whether the fields are velocities, and not displacements."""
        return self.settings.method == "log-demons"

    def level_mm(self, number: int) -> float:
        return self.steps[number].level.shrink * self.grid.finest_spacing_mm

    def field_grid(self, number: int) -> Grid:
        """A coarse round's fields are smooth, so they are kept on fewer voxels."""
        return thinned(self.grid, self.level_mm(number) / 2)

    def term(self, column: str) -> Term:
        """A scan is compared as the main one is. Its weight is set against the sum of that one's terms."""
        terms, weights = self.settings.registration.stages[-1].terms, self.settings.channel_weights
        place = self.channels.index(column)
        weight = (weights[place] if place < len(weights) else 1) * sum(term.weight for term in terms)
        if self.signals[column].kind == "tensors":
            return Term(metric="tensor", weight=weight)
        return max(terms, key=lambda term: term.weight).model_copy(update={"weight": weight})

    def registration(self, number: int) -> Settings:
        """The working copies have already lost their bias."""
        whole = self.settings.registration
        preprocessing = whole.preprocessing.model_copy(update={"correct_bias": False})
        return whole.model_copy(update={"stages": self.steps[number].stages, "preprocessing": preprocessing})


def steps_for(settings: TemplateSettings, grid: Grid) -> tuple[Step, ...]:
    """The plain average is a poor target, so the first round only turns the scans, and the second starts afresh."""
    stages = settings.registration.stages
    linear = tuple(stage for stage in stages if stage.is_linear)
    rigid = tuple(stage for stage in linear if stage.model == "rigid") if settings.linear_rounds > 1 else ()
    steps = [Step("plain")]
    for number, chosen in enumerate([rigid or linear, linear, *[linear[-1:]] * 18][: settings.linear_rounds]):
        steps.append(Step("rigid" if chosen[-1].model == "rigid" else "affine", chosen, is_fresh=number < 2))
    if not stages[-1].is_linear:
        levels = [level for level in stages[-1].schedule if level.iterations]
        across = grid.extent_mm.max() / grid.finest_spacing_mm
        for level in [level for level in levels if across / level.shrink >= _FEWEST_VOXELS] or levels[-1:]:
            steps += [Step("warp", (stages[-1].model_copy(update={"schedule": (level,)}),))] * settings.rounds_per_level
    return tuple(steps)


def typical_signals(surveys: Sequence[Survey]) -> dict[str, Signal]:
    return {
        column: Signal(
            first.kind,
            float(np.median([survey.signals[column].background for survey in surveys])),
            float(np.median([survey.signals[column].level for survey in surveys])),
        )
        for column, first in surveys[0].signals.items()
    }
