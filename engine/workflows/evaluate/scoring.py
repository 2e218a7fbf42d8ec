"""Labels and landmarks against their references, and the signs that the two were never meant to be compared."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from statistics import fmean

import numpy as np

from engine.arrays import Doubles
from engine.errors import InputError
from engine.image import LabelMap, PointSet
from engine.image.grid import apply_matrix
from engine.io import read_labels
from engine.io.files import reading
from engine.io.images.reading import load_volumes
from engine.measure.overlap import on_grid_of, overlaps
from engine.measure.surface_distance import surface_distances
from engine.measure.volumes import volumes_ml, voxel_counts
from engine.progress import Steps
from engine.quality.verdict import Reason
from engine.transforms import Transform
from engine.wording import some_of
from engine.workflows.evaluate.result import LandmarkScore, Point, RegionScore, Scores
from engine.workflows.label.atlas import looks_like_a_scan
from engine.workflows.sides import pairs_of, side_and_rest

_LOW_DICE, _NO_DICE = 0.25, 0.05
_MOST_OUT_OF_VIEW, _FEW_LOST = 0.01, 0.05
# A mistake of convention is taken for one if undoing it leaves less than this share of the error.
_EXPLAINED = 0.25


def refuse_scan(labels: LabelMap) -> LabelMap:
    """`labels`, unless they look like a scan of whole numbers, each of whose grey values would be scored."""
    if looks_like_a_scan(labels, len(voxel_counts(labels.data))):
        raise InputError(f"{labels.source.path if labels.source else 'An image'} looks like a scan, not like labels.")
    return labels


def read_found(path: Path) -> LabelMap:
    """They may be blank, which `read_labels` refuses: a method that found nothing must score 0, not be left out."""
    try:
        return refuse_scan(read_labels(path))
    except InputError:
        if path.is_file():
            with reading(path) as file:
                stored = load_volumes(path, file, "sform")[0]
            if not stored.data.any():
                return LabelMap(np.zeros(stored.grid.shape, np.int32, order="F"), stored.grid)
        raise


def score_labels(
    reference: LabelMap, found: LabelMap, only: Collection[int] | None = None, steps: Steps | None = None
) -> Scores:
    """The overlap, surface distances and volumes of each label in either map, or `only` of some.

    `found` may lie on any grid. It is compared on the reference's, but volumes are counted in each map's own voxels.
    """
    steps, placed = steps or Steps(), on_grid_of(reference, found)
    names, mostly_in = {**found.names, **reference.names}, _mostly_in(reference, placed)
    doubts = [*_of_sides(mostly_in, names), *_of_grids(reference, found, placed)]
    found_ml = volumes_ml(found)
    if only is not None:
        reference, placed = (each.only(only) for each in (reference, placed))
    distances = surface_distances(reference, placed, lambda share: steps.say("Measuring the borders", share))
    regions = []
    for label, overlap in overlaps(reference, placed).items():
        apart = distances.get(label)
        regions.append(
            RegionScore(
                label=label,
                name=names.get(label, ""),
                reference_ml=overlap.in_reference * reference.grid.voxel_ml,
                found_ml=found_ml.get(label, 0.0),
                dice=overlap.dice,
                jaccard=overlap.jaccard,
                target_overlap=overlap.target_overlap,
                false_negative=overlap.false_negative,
                false_positive=overlap.false_positive,
                hausdorff_mm=apart.hausdorff_mm if apart else None,
                hausdorff95_mm=apart.hausdorff95_mm if apart else None,
                mean_surface_mm=apart.mean_mm if apart else None,
                mostly_in=mostly_in.get(label, 0),
                point=apart.farthest if apart else _inside(reference if overlap.in_reference else placed, label),
            )
        )
    if not any(region.reference_ml for region in regions):
        raise InputError("The reference has none of the regions that are to be scored.")
    doubts += [*_of_names(regions, reference.names, found.names), *_of_overlap(regions)]
    return Scores(regions=tuple(regions), doubts=tuple(doubts))


def _inside(labels: LabelMap, label: int) -> Point:
    """The region's voxel that is nearest to its centre."""
    ijk = np.argwhere(labels.mask(label).T)[:, ::-1]
    x, y, z = apply_matrix(labels.grid.world_from_ijk, ijk[((ijk - ijk.mean(axis=0)) ** 2).sum(axis=1).argmin()])
    return float(x), float(y), float(z)


def _mostly_in(reference: LabelMap, found: LabelMap) -> dict[int, int]:
    labelled = found.data.T != 0
    pairs = np.column_stack((found.data.T[labelled], reference.data.T[labelled]))
    codes, counts = np.unique(pairs.view(np.int64), return_counts=True)
    # The commonest comes last, and so stays.
    ours, theirs = codes[np.argsort(counts, kind="stable")].view(np.int32).reshape(-1, 2).T.tolist()
    return dict(zip(ours, theirs, strict=True))


def _of_sides(mostly_in: Mapping[int, int], names: Mapping[int, str]) -> Iterator[Reason]:
    """Without names, two regions that lie in each other's place are the sign."""
    swapped = [one for one, other in mostly_in.items() if other not in (0, one) and mostly_in.get(other) == one]
    in_place = sum(one == other for one, other in mostly_in.items())
    if len(swapped) > in_place:
        text = "Most regions have changed places in pairs: left and right seem swapped."
        yield Reason("failed", f"{text} Check the headers, and the numbering of the sides.")
    elif sided := [left for left, right in pairs_of(names).items() if left in swapped and mostly_in[left] == right]:
        shown = some_of((names[left] for left in sided), 3)
        yield Reason("check", f"These have changed places with their partners on the other side: {shown}.")


def _of_grids(reference: LabelMap, found: LabelMap, placed: LabelMap) -> Iterator[Reason]:
    if placed is found or not found.data.any():
        return
    ijk = apply_matrix(reference.grid.ijk_from_world @ found.grid.world_from_ijk, np.argwhere(found.data.T)[:, ::-1])
    if ((ijk < -0.5) | (ijk > np.array(reference.grid.shape) - 0.5)).any(axis=1).mean() > _MOST_OUT_OF_VIEW:
        text = "Some found labels lie outside the reference's field of view. They count in the volumes alone"
        yield Reason("check", f"{text}, so overlaps and distances may flatter.")
    else:
        yield Reason("good", "The found labels lie on another grid, and were resampled onto the reference's.")


def _of_names(regions: Sequence[RegionScore], ours: Mapping[int, str], theirs: Mapping[int, str]) -> Iterator[Reason]:
    """Regions are paired by number. Tools spell names differently, so a name counts only where the overlap is poor."""
    for region in regions:
        if (label := region.label) in ours and label in theirs:
            one, other = side_and_rest(ours[label]), side_and_rest(theirs[label])
            text = f"Label {label} is {ours[label]!r} in the reference, and {theirs[label]!r} in the other map."
            if {one[0], other[0]} == {"left", "right"} or (one != other and region.dice < _NO_DICE):
                yield Reason("check", f"{text} Both must number the regions alike.")
                return


def _of_overlap(regions: Sequence[RegionScore]) -> Iterator[Reason]:
    wanted = [region for region in regions if region.reference_ml]
    mean = fmean(region.dice for region in wanted)
    advice = "Check that both maps belong to this subject, lie in one space, and number the regions alike."
    if mean == 1 and len(wanted) == len(regions):
        yield Reason("check", "The labels equal the reference, voxel for voxel. Check that they are not a copy of it.")
    elif mean < _NO_DICE:
        yield Reason("failed", f"The labels hardly touch the reference's: mean Dice is below {_NO_DICE}. {advice}")
    elif mean < _LOW_DICE:
        yield Reason("check", f"The mean Dice is below {_LOW_DICE}. {advice}")
    if lost := sum(region.false_positive is None for region in wanted):
        text = "Some of the reference's regions were not found at all. They count as Dice 0, but have no distance"
        # Of a whole brain's regions, a few are a handful of voxels, and often vanish.
        yield Reason("check" if lost > _FEW_LOST * len(wanted) else "good", f"{text}, so the mean distances flatter.")
    if len(wanted) < len(regions):
        yield Reason("good", "Some found regions are not in the reference. They are listed, but are in no mean.")


def score_landmarks(reference: PointSet, found: PointSet, reference_from_found: Transform | None = None) -> Scores:
    """The target registration error of each landmark, after `reference_from_found` if that is given.

    Points are paired by name if the files share names, and otherwise by their order.
    """
    points = found.points if reference_from_found is None else reference_from_found.map_points(found.points)
    ours, theirs, doubts = _names(reference), _names(found), []
    if shared := [name for name in ours if name in theirs]:
        pairs = [(ours[name], theirs[name]) for name in shared]
        if len(shared) < len(ours):
            doubts.append(Reason("check", "Some of the reference's landmarks have no partner, and are left out."))
    elif len(reference) == len(found):
        pairs = [(number, number) for number in range(len(reference))]
        if ours and theirs:
            doubts.append(Reason("good", "The landmarks share no name, and were paired by their order."))
    else:
        raise InputError(
            f"The reference has {len(reference)} landmarks and the other file {len(found)}, and they share no names. "
            "Give both the same points in the same order, or name them alike."
        )
    names = list(ours) or [str(number + 1) for number in range(len(reference))]
    scores = [
        LandmarkScore(names[one], tuple(reference.points[one].tolist()), tuple(points[other].tolist()))
        for one, other in pairs
    ]
    return Scores(landmarks=tuple(scores), doubts=(*doubts, *_of_conventions(scores)))


def _names(points: PointSet) -> dict[str, int]:
    """The place of each name or number. None at all, unless each point has one of its own."""
    for names in ([name.strip() for name in points.names], [str(label or "") for label in points.labels.tolist()]):
        if all(names) and len(set(names)) == len(points):
            return {name: place for place, name in enumerate(names)}
    return {}


def _of_conventions(scores: Sequence[LandmarkScore]) -> Iterator[Reason]:
    ours, theirs = np.array([each.reference for each in scores]), np.array([each.found for each in scores])

    def error(points: Doubles) -> float:
        return float(np.linalg.norm(points - ours, axis=1).mean())

    if error(theirs) == 0:
        yield Reason("check", "The landmarks equal the reference's exactly. Check that they are not a copy of them.")
    elif len(scores) < 3:
        return
    elif error(theirs * (-1, -1, 1)) < _EXPLAINED * error(theirs):
        yield Reason("failed", "The landmarks fit far better with x and y negated: RAS and LPS seem mixed up.")
    elif error(theirs * (-1, 1, 1)) < _EXPLAINED * error(theirs):
        yield Reason("failed", "The landmarks fit far better in a mirror: left and right seem swapped.")
    elif np.linalg.norm(ours[:, np.newaxis] - theirs, axis=2).min(axis=1).mean() < _EXPLAINED * error(theirs):
        yield Reason("check", "The landmarks lie far nearer to others than to their partners. Check their order.")
