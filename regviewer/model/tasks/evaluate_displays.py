"""What the window and the report show of an evaluation: one case's errors on its scan, and the statistics of all."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from engine.arrays import Ints
from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.io import read_labels, read_volume
from engine.measure.overlap import on_grid_of
from engine.results.registration import LABELS
from engine.transforms import Affine, resample
from engine.workflows.evaluate.result import Case, Evaluation, LandmarkScore, MeasureName, Scores
from engine.workflows.evaluate.scoring import read_found
from engine.workflows.evaluate.statistics import Contrast, RegionSummary, contrasts, region_summaries
from regviewer.model.colours import Colour, label_shades
from regviewer.model.displays.annotations import outlines
from regviewer.model.drawing import Legend, Lines, Note, Option, Overlay, Picture, Section
from regviewer.model.layers import ScanLayer, anatomy_mask, scan_layer
from regviewer.model.scene import Scene
from regviewer.model.tasks.displays import Prepared, Regions, colour_blocks

_BLANK_VOXELS, _LEAST_MM, _DARK = 128, 50.0, 4.0
MISSED, OTHER, EXTRA = (0.15, 0.5, 1.0), (1.0, 0.92, 0.0), (1.0, 0.3, 0.0)
_BORDER, _REFERENCE, _FOUND = (0.1, 1.0, 0.3), (0.3, 0.75, 1.0), (1.0, 0.55, 0.1)
_MARKER_SHARE = 0.012
_TURN = np.linspace(0, 2 * np.pi, 17)
_RING = np.column_stack((np.cos(_TURN), np.sin(_TURN)))[np.newaxis]
_CROSS = np.array([[(-1, -1), (1, 1)], [(-1, 1), (1, -1)]]) * 0.7


def _on(section: Section, labels: LabelMap) -> Ints:
    return resample(labels, Affine.identity(), onto=section.plane.grid, fill=0).data[:, :, 0].T


def _title(labels: LabelMap, value: int) -> str:
    return (labels.names.get(value) or f"label {value}") if value else "no region"


@dataclass(eq=False)
class Reference(Regions):
    """The scene's labels, as the reference that a method is scored against."""

    title, tip = "Reference", "The reference's regions, each in its own colour"
    colours_anatomy = True
    constant_legend = Legend("Reference", "The regions that the method is scored against.")

    def reading(self, section: Section) -> str:
        return f"Reference: {words}" if (words := super().reading(section)) else ""


@dataclass(eq=False)
class FoundLabels(Overlay):
    """The `labels` that the method found, on the reference's grid."""

    name, title, shortcut = "found", "Found", "Shift+L"
    tip = "The regions that the method found, in the reference's colours"
    colours_anatomy = always_read = True
    options = (Option("fill", "Fill", (0, 1), "The opacity inside each region"),)
    constant_legend = Legend("Found", "The regions that the method found, in the reference's colours.")

    labels: LabelMap | None = None
    fill: float = 0.12

    def available(self, scene: Scene) -> bool:
        return self.labels is not None and scene.fixed is not None

    def paint(self, section: Section, picture: Picture) -> None:
        assert self.labels is not None
        values = _on(section, self.labels)
        opacity = np.float32(self.fill) * (values != 0)
        opacity[outlines(values)] = max(self.fill, 0.9)
        picture.shade(*label_shades(values, self.labels.colours), opacity)

    def reading(self, section: Section) -> str:
        assert self.labels is not None
        return f"Found: {_title(self.labels, value)}" if (value := int(_on(section, self.labels)[0, 0])) else ""


@dataclass(eq=False)
class Errors(Overlay):
    """`found` against the scene's labels: of every region, or `only` of one."""

    name, title, shortcut = "errors", "Errors", "E"
    tip = "Where the method and the reference differ"
    colours_anatomy = True
    options = (Option("opacity", "Opacity", (0, 1), "How much the colour hides the scan"),)

    found: LabelMap | None = None
    only: int | None = None
    opacity: float = 0.6

    def available(self, scene: Scene) -> bool:
        return self.found is not None and scene.fixed_labels is not None

    def paint(self, section: Section, picture: Picture) -> None:
        assert self.found is not None
        ours, theirs = section.values("fixed_labels"), _on(section, self.found)
        if self.only is not None:
            ours, theirs = ((each == self.only).astype(np.int32) for each in (ours, theirs))
        kinds = np.where(theirs == 0, 0, np.where(ours == 0, 2, 1)).astype(np.int32)
        picture.is_colour_coded = True
        picture.shade(np.array((MISSED, OTHER, EXTRA), np.float32), kinds, np.float32(self.opacity) * (ours != theirs))
        if self.only is not None:
            picture.rgb[outlines(ours)] = _BORDER

    def legend(self, scene: Scene) -> Legend:
        kinds: dict[str, Colour] = {"missed": MISSED, "wrong region": OTHER, "extra": EXTRA}
        title, text = "Errors", "Blue was missed, yellow has the wrong label, and orange has none in the reference."
        if self.only is not None and self.found is not None:
            del kinds["wrong region"]
            title = f"Errors in {_title(self.found, self.only)}"
            text = "The green line is the reference. Blue was missed, and orange was found outside it."
        return Legend(title, text, colour_blocks(kinds.values()), tuple(kinds))


@dataclass(eq=False)
class LandmarkErrors(Overlay):
    """Each of `pairs` as a ring and a cross, joined by its target registration error."""

    name, title, shortcut = "landmark_errors", "Landmarks", "K"
    tip = "The reference's landmarks, and where the method put them"
    constant_legend = Legend(
        "Landmarks", "Blue ring: the reference. Orange cross: found. Both show if either is in the slice."
    )

    visible: bool = True
    pairs: Sequence[LandmarkScore] = ()

    def available(self, scene: Scene) -> bool:
        return bool(self.pairs) and scene.grid is not None

    def paint(self, section: Section, picture: Picture) -> None:
        plane, grid = section.plane, section.scene.grid
        assert grid
        radius_mm = _MARKER_SHARE * plane.pixel_mm * max(plane.width, plane.height)
        slice_mm = float(np.abs(plane.facing.through @ grid.world_from_ijk[:3, :3]).max())
        for pair in self.pairs:
            ends = np.array((pair.reference, pair.found))
            if np.abs(ends @ plane.facing.through - plane.depth_mm).min() > slice_mm:
                continue
            flat = plane.facing.flatten(ends)
            picture.lines += [
                Lines(flat[np.newaxis], _BORDER, 0.7),
                Lines(flat[0] + radius_mm * _RING, _REFERENCE),
                Lines(flat[1] + radius_mm * _CROSS, _FOUND),
            ]
            picture.texts.append(Note(flat[0] + radius_mm, f"{pair.name}: {pair.error_mm:.1f} mm", _REFERENCE))


@dataclass(frozen=True, eq=False)
class CaseLayers:
    """One method on one subject, ready to be drawn. `fault` says why the layers are blank, if they are.

    `framed` is the scan with the regions for its anatomy, to fit the views to.
    """

    case: Case
    scores: Scores
    scan: ScanLayer
    framed: ScanLayer
    reference: LabelMap | None = None
    found: LabelMap | None = None
    fault: str = ""

    @property
    def key(self) -> tuple[str, str]:
        """The names of the subject and of the method."""
        return self.case.subject, self.case.method

    @property
    def heading(self) -> str:
        """The line above the views: the subject, the method and the atlas."""
        case = self.case
        whose = f"{case.subject}, by {case.method}" + (f" from {case.atlas}" if case.atlas else "")
        return f"{whose}: not shown" if self.fault else whose if case.reference.scan else f"{whose} (no scan)"

    def is_of_scan(self, other: "CaseLayers") -> bool:
        """Whether both show the same reference."""
        return self.case.reference == other.case.reference and not self.fault and not other.fault


def _worst_case(evaluation: Evaluation) -> Case:
    """Of those that were scored, by the first measure."""
    measure = evaluation.measures[0]
    values = {key: means[measure.name] for key, means in evaluation.means.items() if measure.name in means}
    key = (min if measure.higher_is_better else max)(values, key=values.__getitem__)
    return next(case for case in evaluation.cases if (case.subject, case.method) == key)


def read_case(evaluation: Evaluation, case: Case) -> CaseLayers:
    """Reads every voxel: call it off the window's thread. Files that have changed since are never shown."""
    scores = evaluation.scores.get((case.subject, case.method), Scores())
    try:
        return _read(evaluation, case, scores)
    except InputError as error:
        blank = _blank(scores)
        return CaseLayers(case, scores, blank, blank, fault=str(error))


def _read(evaluation: Evaluation, case: Case, scores: Scores) -> CaseLayers:
    if case.place is None:
        raise InputError(f"Not scored. {case.error}")
    if gone := [path for path in case.paths if not path.exists()]:
        raise InputError(f"{gone[0]} is no longer there. The scores stand, but cannot be shown on the scan.")
    if case.fingerprint_now() != case.fingerprint:
        raise InputError("This subject's files have changed since they were scored. Evaluate again.")
    scan = scan_layer(read_volume(case.reference.scan)) if case.reference.scan else None
    if case.reference.labels is None or case.source.labels is None:
        scan = scan or _blank(scores)
        return CaseLayers(case, scores, scan, scan)
    reference = read_labels(case.reference.labels)
    found = on_grid_of(
        reference, read_found(evaluation.folder / case.place / LABELS if case.atlas else case.source.labels)
    )
    scored = [region.label for region in scores.regions]
    names = {region.label: region.name for region in scores.regions if region.name}
    reference, found = (
        LabelMap(
            np.where(np.isin(each.data.T, scored), each.data.T, 0).T,
            reference.grid,
            names=names,
            colours=reference.colours,
        )
        for each in (reference, found)
    )
    either = Volume(((reference.data != 0) | (found.data != 0)).astype(np.float32), reference.grid)
    if scan is None:
        scan = scan_layer(Volume((reference.data != 0).astype(np.float32), reference.grid))
        scan.style.window = 0.0, _DARK
    framed = scan if scores.landmarks else replace(scan, anatomy=anatomy_mask(either, (0, 1)))
    return CaseLayers(case, scores, scan, framed, reference, found)


def _blank(scores: Scores) -> ScanLayer:
    """A dark box that holds the landmarks."""
    points = np.array([point for each in scores.landmarks for point in (each.reference, each.found)] or [(0, 0, 0)])
    size_mm = max(_LEAST_MM, 1.3 * float(np.ptp(points, axis=0).max()))
    world_from_ijk = np.diag([*[size_mm / _BLANK_VOXELS] * 3, 1])
    world_from_ijk[:3, 3] = (points.min(axis=0) + points.max(axis=0) - size_mm) / 2
    data = np.pad(np.ones((_BLANK_VOXELS - 2,) * 3, np.float32), 1)
    layer = scan_layer(Volume(data, Grid((_BLANK_VOXELS,) * 3, world_from_ijk)))
    layer.style.window = 0.0, 4 * _DARK
    return layer


@dataclass(frozen=True, eq=False)
class EvaluationSummary(Prepared):
    """An evaluation with its statistics. `regions` are by method, and `worst` is the case to look at first."""

    evaluation: Evaluation
    tests: Mapping[MeasureName, list[Contrast]]
    regions: Mapping[str, list[RegionSummary]]
    worst: CaseLayers

    @classmethod
    def of(cls, evaluation: Evaluation) -> "EvaluationSummary":
        """Permutes, and reads a scan: call it off the window's thread."""
        return cls(
            evaluation,
            {measure.name: contrasts(evaluation, measure.name) for measure in evaluation.measures},
            {method: region_summaries(evaluation, method) for method in evaluation.methods},
            read_case(evaluation, _worst_case(evaluation)),
        )


def scatter(count: int) -> list[float]:
    """Offsets from a box's middle line, evenly within ±0.2, so that points of one value do not hide one another."""
    return [0.4 * ((0.5 + 0.6180339887 * number) % 1 - 0.5) for number in range(count)]


def ticks(values: Sequence[float]) -> list[float]:
    """Up to seven round numbers, from at or below the least value to at or above the largest."""
    low, high = min(values), max(values)
    span = max(high - low, 0.02 * abs(high)) or 1.0
    step = next(
        each for factor in (1, 2, 5, 10) if (each := factor * 10 ** math.floor(math.log10(span / 5))) >= span / 5
    )
    first = math.floor(low / step)
    return [round(number * step, 12) for number in range(first, max(math.ceil(high / step), first + 1) + 1)]
