"""Landmarks against their references."""

from collections.abc import Iterator, Sequence

import numpy as np

from engine.arrays import Doubles
from engine.errors import InputError
from engine.image import PointSet
from engine.quality.verdict import Reason
from engine.transforms import Transform
from engine.workflows.evaluate.scores import LandmarkScore, Scores

# A mistake of convention is taken for one if undoing it leaves less than this share of the error.
_EXPLAINED = 0.25


def score_landmarks(reference: PointSet, found: PointSet, reference_from_found: Transform | None = None) -> Scores:
    """Points are paired by name if the files share names, and otherwise by their order."""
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
