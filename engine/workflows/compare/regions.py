"""The two groups' volumes, region by region."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import ndimage

from engine.image import LabelMap
from engine.image.grid import apply_matrix
from engine.measure.linear_model import Design, fit_groups
from engine.quality.verdict import Reason
from engine.wording import some_of
from engine.workflows.compare.grouping import Grouping
from engine.workflows.compare.measuring import Measured
from engine.workflows.compare.result import Point, RegionDifference
from engine.workflows.compare.settings import CompareSettings


def compare_regions(
    grouping: Grouping, measured: Sequence[Measured], labels: LabelMap | None, settings: CompareSettings
) -> tuple[tuple[RegionDifference, ...], list[Reason]]:
    """Unnamed labels of the subjects take the template's names only if the two have much the same values."""
    spellings: dict[int, set[str]] = {}
    for value, name in (entry for each in measured for entry in each.names.items()):
        spellings.setdefault(value, set()).add(name)
    if clashing := [value for value, names in spellings.items() if len({each.casefold() for each in names}) > 1]:
        names = some_of(sorted(spellings[clashing[0]]))
        return (), [Reason("check", f"No regions are compared, as the subjects' label {clashing[0]} means {names}.")]
    named, present = {value: min(names) for value, names in spellings.items()}, Counter[int]()
    for each in measured:
        present.update(each.volumes_ml.keys())
    points = _points_in(labels) if labels is not None and present else {}
    if labels is not None and not named and len(points.keys() & present.keys()) > 0.9 * len({*points, *present}):
        named = dict(labels.names)
    points = {value: at for value, at in points.items() if labels and named.get(value) == labels.names.get(value)}
    scales = [1.0 if settings.include_affine else each.scale or 1.0 for each in measured]
    regions = _tested([each.volumes_ml for each in measured], scales, grouping.design, named, points)
    partial = [named.get(value) or f"label {value}" for value, count in sorted(present.items()) if count < len(scales)]
    return regions, [
        Reason("good", f"Not compared, as some subjects lack them: {some_of(partial)}.")
    ] if partial else []


def _tested(
    volumes_ml: Sequence[Mapping[int, float]],
    scales: Sequence[float],
    design: Design,
    names: Mapping[int, str],
    points: Mapping[int, Point],
) -> tuple[RegionDifference, ...]:
    """Of the regions that every subject has, each volume divided by its subject's scale."""
    shared = sorted(set.intersection(*(set(each) for each in volumes_ml)))
    if not shared:
        return ()
    true = np.array([[each[value] for value in shared] for each in volumes_ml])
    tested = true / np.array(scales)[:, np.newaxis]
    fit, second = fit_groups(tested[np.newaxis], design), design.in_second
    margins, t = fit.margins()[0], fit.t[0]
    return tuple(
        RegionDifference(
            value=value,
            name=names.get(value) or f"Label {value}",
            means_ml=(float(tested[~second, at].mean()), float(tested[second, at].mean())),
            true_means_ml=(float(true[~second, at].mean()), float(true[second, at].mean())),
            difference_ml=float(fit.effects[0, at]),
            margin_ml=float(margins[at]),
            t=float(t[at]),
            p=float(fit.p[at]),
            q=float(fit.q[at]),
            point=points.get(value),
        )
        for at, value in enumerate(shared)
    )


def _points_in(labels: LabelMap) -> dict[int, Point]:
    """Each region's voxel that is nearest to its centre, which may itself lie outside it."""
    found = {}
    for value, indices in ndimage.value_indices(labels.data, ignore_value=0).items():
        points = apply_matrix(labels.grid.world_from_ijk, np.column_stack(indices))
        x, y, z = points[np.square(points - points.mean(axis=0)).sum(axis=1).argmin()].tolist()
        found[int(value)] = x, y, z
    return found
