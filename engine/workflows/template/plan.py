"""What every task of one template is told: its grid, its rounds, and the cohort's typical intensities."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from engine.arrays import Doubles
from engine.errors import InputError
from engine.image import Grid
from engine.registration.guidance import Guidance
from engine.registration.memory import free_for_a_run, predicted_bytes
from engine.registration.pyramid import downsampled_grid
from engine.registration.settings import Level, Settings, Stage, Term
from engine.workflows.register.settings import with_preprocessing
from engine.workflows.template.checkpoints import Checkpoint, Part
from engine.workflows.template.inputs import SCAN, ImageStatistics, PreparedSubject, SubjectSummary
from engine.workflows.template.result import RoundKind
from engine.workflows.template.settings import TemplateSettings

# A level at which the template has fewer voxels across only spoils the affine. Fonov's coarsest has about as many.
_FEWEST_VOXELS_A_LEVEL = 12
_FEWEST_VOXELS = 8
_MARGIN = 0.06


@dataclass(frozen=True)
class RoundPlan:
    """One round's stages. A warp's one stage has one level. If `is_fresh`, it ignores the round before."""

    kind: RoundKind
    stages: tuple[Stage, ...] = ()
    is_fresh: bool = False

    @property
    def level(self) -> Level:
        """The one pyramid level of a round of warps."""
        return self.stages[0].schedule[0]

    @property
    def cost(self) -> float:
        """Its rough share of the time, for the progress bar."""
        if self.kind == "warp":
            return 2 + self.level.iterations / self.level.shrink**3
        return 1 + 2 * len(self.stages) + 4 * self.is_fresh


@dataclass(frozen=True)
class Plan:
    """A template's whole plan. It is small, and travels with each task. Rounds are numbered from 0.

    `statistics` are the cohort's medians, by column, with the scan first. `work` is the folder of its checkpoints.
    """

    work: Path
    grid: Grid
    settings: TemplateSettings
    statistics: Mapping[str, ImageStatistics]
    rounds: tuple[RoundPlan, ...]

    @property
    def channels(self) -> list[str]:
        """The columns beside the scan."""
        return [column for column in self.statistics if column != SCAN]

    @property
    def last(self) -> int:
        return len(self.rounds) - 1

    @property
    def last_linear(self) -> int:
        """The number of the last round that has no warp."""
        return sum(each.kind != "warp" for each in self.rounds) - 1

    @property
    def is_logarithmic(self) -> bool:
        """Whether the fields are velocities, and not displacements."""
        return self.settings.method == "log-demons"

    def checkpoint(self, part: Part, *numbers: int) -> Checkpoint:
        return part.under(self.work, *numbers)

    def level_mm(self, number: int) -> float:
        """The voxel size at which a round of warps registers."""
        return self.rounds[number].level.shrink * self.grid.finest_spacing_mm

    def field_grid(self, number: int) -> Grid:
        """The grid of a round's fields. Those of a coarse round are smooth, so they are kept on fewer voxels."""
        return downsampled_grid(self.grid, self.level_mm(number) / 2)

    def term(self, column: str) -> Term:
        """The metric term of a channel. A scan is compared as the main one is, and weighed against all its terms."""
        terms, weights = self.settings.registration.stages[-1].terms, self.settings.channel_weights
        place = self.channels.index(column)
        weight = (weights[place] if place < len(weights) else 1) * sum(term.weight for term in terms)
        if self.statistics[column].kind == "tensors":
            return Term(metric="tensor", weight=weight)
        return max(terms, key=lambda term: term.weight).model_copy(update={"weight": weight})

    def registration(self, number: int) -> Settings:
        """The settings of one round's registrations. The working copies have already lost their bias field."""
        whole = with_preprocessing(self.settings.registration, correct_bias=False)
        # The template's own voxel size sets the cost of a round.
        stages = tuple(stage.model_copy(update={"most_megavoxels": 0.0}) for stage in self.rounds[number].stages)
        return whole.model_copy(update={"stages": stages})


def plan_template(work: Path, subjects: Sequence[PreparedSubject], settings: TemplateSettings) -> Plan:
    """Choose the grid and the rounds. Raises if the grid is too small to register, or too large for the memory."""
    summaries = [each.summary for each in subjects]
    grid = _template_grid(summaries, settings.voxel_mm)
    size = f"With voxels of {grid.finest_spacing_mm:g} mm the template would have {' x '.join(map(str, grid.shape))}"
    if max(grid.shape) < _FEWEST_VOXELS:
        raise InputError(f"{size}, too few to register. Choose smaller voxels.")
    if grid.size >= 2**31 or predicted_bytes(grid.size, 0, settings.registration, Guidance()) > free_for_a_run():
        raise InputError(f"{size}, too many for the free memory. Choose larger voxels.")
    return Plan(work, grid, settings, _median_statistics(summaries), _rounds_for(settings, grid))


def _rounds_for(settings: TemplateSettings, grid: Grid) -> tuple[RoundPlan, ...]:
    """The plain average is a poor target, so the first round only turns the scans, and the second starts afresh."""
    stages = settings.registration.stages
    linear = tuple(stage for stage in stages if stage.is_linear)
    rigid = tuple(stage for stage in linear if stage.model == "rigid") if settings.linear_rounds > 1 else ()
    rounds = [RoundPlan("plain")]
    for number, chosen in enumerate([rigid or linear, linear, *[linear[-1:]] * 18][: settings.linear_rounds]):
        rounds.append(RoundPlan("rigid" if chosen[-1].model == "rigid" else "affine", chosen, is_fresh=number < 2))
    if not stages[-1].is_linear:
        levels = [level for level in stages[-1].schedule if level.iterations]
        across = grid.extent_mm.max() / grid.finest_spacing_mm
        for level in [level for level in levels if across / level.shrink >= _FEWEST_VOXELS_A_LEVEL] or levels[-1:]:
            stage = stages[-1].model_copy(update={"schedule": (level,)})
            rounds += [RoundPlan("warp", (stage,))] * settings.rounds_per_level
    return tuple(rounds)


def _median_statistics(summaries: Sequence[SubjectSummary]) -> dict[str, ImageStatistics]:
    return {
        column: ImageStatistics(
            first.kind,
            float(np.median([summary.signals[column].background for summary in summaries])),
            float(np.median([summary.signals[column].level for summary in summaries])),
        )
        for column, first in summaries[0].signals.items()
    }


def _template_grid(summaries: Sequence[SubjectSummary], voxel_mm: float | None) -> Grid:
    """The scans' own, if they share one. Otherwise cubes of their median volume, along RAS, around the anatomy.

    Slices keep their own axes.
    """
    grids = [summary.grid.grid() for summary in summaries]
    if voxel_mm is None and all(grid.matches(grids[0]) for grid in grids):
        return grids[0]
    edges_mm = [np.exp(np.log(grid.spacing_mm[np.array(grid.shape) > 1]).mean()) for grid in grids]
    spacing_mm = voxel_mm or float(f"{np.median(edges_mm):.3g}")
    reach = np.array([summary.reach for summary in summaries])
    axes, spanned = np.eye(3), np.ones(3, np.bool_)
    if grids[0].is_2d:
        axes, spanned = grids[0].directions, np.array(grids[0].shape) > 1
        for bounds, grid in zip(reach, grids, strict=True):
            ends = bounds @ grid.directions.T @ axes
            bounds[:] = ends.min(axis=0), ends.max(axis=0)
    # In a large cohort, a few scans that reach far down the neck do not count.
    low = np.quantile(reach[:, 0], 0.1, axis=0, method="lower")
    high = np.quantile(reach[:, 1], 0.9, axis=0, method="higher")
    shape = np.where(spanned, 2 * np.ceil((high - low + 2 * _MARGIN * (high - low).max()) / spacing_mm / 2), 1)
    matrix = np.eye(4)
    matrix[:3, :3] = axes * np.where(spanned, spacing_mm, grids[0].spacing_mm)
    matrix[:3, 3] = mean_centre(summaries) + axes @ ((low + high) / 2 * spanned) - matrix[:3, :3] @ (shape - 1) / 2
    nx, ny, nz = np.maximum(shape, np.where(spanned, 2, 1)).astype(int)
    return Grid((nx, ny, nz), matrix, grids[0].stored_axes)


def mean_centre(summaries: Sequence[SubjectSummary]) -> Doubles:
    """The mean of the subjects' centres, as (3,) in RAS+ millimetres."""
    return np.asarray(np.mean([summary.centre for summary in summaries], axis=0))
