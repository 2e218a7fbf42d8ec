"""One method on one subject, ready to be drawn."""

from dataclasses import dataclass, replace

import numpy as np

from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.io import read_labels, read_volume
from engine.measure.overlap import on_grid_of
from engine.results.registration import LABELS
from engine.workflows.evaluate.result import Case, Evaluation
from engine.workflows.evaluate.scores import Scores
from engine.workflows.evaluate.scoring import read_found
from regviewer.model.anatomy import anatomy_mask
from regviewer.model.layers import ScanLayer, scan_layer

_BLANK_VOXELS, _LEAST_MM, _DARK = 128, 50.0, 4.0


@dataclass(frozen=True, eq=False)
class Viewed:
    """`framed` is the scan with the regions for its anatomy, to fit the views to. `fault` says why they are blank."""

    case: Case
    scores: Scores
    scan: ScanLayer
    framed: ScanLayer
    reference: LabelMap | None = None
    found: LabelMap | None = None
    fault: str = ""

    @property
    def heading(self) -> str:
        case = self.case
        whose = f"{case.subject}, by {case.method}" + (f" from {case.atlas}" if case.atlas else "")
        return f"{whose}: not shown" if self.fault else whose if case.reference.scan else f"{whose} (no scan)"

    def is_of_scan(self, other: "Viewed") -> bool:
        return self.case.reference == other.case.reference and not self.fault and not other.fault


def worst_case(evaluation: Evaluation) -> Case:
    """Of those that were scored, by the first measure."""
    measure = evaluation.measures[0]
    values = {key: means[measure.name] for key, means in evaluation.means.items() if measure.name in means}
    key = (min if measure.higher_is_better else max)(values, key=values.__getitem__)
    return next(case for case in evaluation.cases if (case.subject, case.method) == key)


def view_case(evaluation: Evaluation, case: Case) -> Viewed:
    """Reads every voxel: call it off the window's thread. Files that have changed since are never shown."""
    scores = evaluation.scores.get((case.subject, case.method), Scores())
    try:
        return _read(evaluation, case, scores)
    except InputError as error:
        blank = _blank(scores)
        return Viewed(case, scores, blank, blank, fault=str(error))


def _read(evaluation: Evaluation, case: Case, scores: Scores) -> Viewed:
    if case.place is None:
        raise InputError(f"Not scored. {case.error}")
    if gone := [path for path in (*case.reference.paths, *case.source.paths) if not path.exists()]:
        raise InputError(f"{gone[0]} is no longer there. The scores stand, but cannot be shown on the scan.")
    if case.fingerprint_now() != case.fingerprint:
        raise InputError("This subject's files have changed since they were scored. Evaluate again.")
    scan = scan_layer(read_volume(case.reference.scan)) if case.reference.scan else None
    if case.reference.labels is None or case.source.labels is None:
        scan = scan or _blank(scores)
        return Viewed(case, scores, scan, scan)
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
    return Viewed(case, scores, scan, framed, reference, found)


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
