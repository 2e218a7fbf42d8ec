"""A registration, bound to the scans that it was computed from, and how two of them differ."""

from dataclasses import dataclass, field
from datetime import datetime
from itertools import zip_longest
from typing import TypeAlias

import numpy as np

from engine.image import LabelMap, TensorVolume, Volume
from engine.image.grid import apply_matrix
from engine.quality.assessment import assess
from engine.quality.verdict import Assessment, Review
from engine.registration.guidance import MASKS
from engine.registration.result import Registration
from engine.transforms import Affine, Transform, Warp
from engine.transforms.composition import has_warp, steps_of
from regviewer.model.planes import Point, as_point
from regviewer.model.wording import channel_text, model_title, stage_facts, weighting_text

LabelPair: TypeAlias = tuple[LabelMap, LabelMap]
_MOST_POINTS = 100_000


@dataclass(frozen=True, eq=False)
class Result:
    """One run in the history.

    `jacobian` leaves the affine part out. `number` is given by the workspace, and names the run in its history.

    `corrected_labels` are the carried labels after the user's brush, on the fixed grid. `scored_labels` are the moving
    and fixed labels that `assessment` rests on.
    """

    registration: Registration
    fixed: Volume
    moving: Volume
    jacobian: Volume
    assessment: Assessment
    seconds: float
    number: int = 0
    finished: datetime = field(default_factory=lambda: datetime.now().astimezone())
    review: Review | None = None
    corrected_labels: LabelMap | None = None
    scored_labels: LabelPair | None = None

    @property
    def title(self) -> str:
        """Such as "Run 2 (imported)"."""
        return f"Run {self.number}" + " (imported)" * bool(self.imported_from)

    @property
    def imported_from(self) -> str:
        """The names of another tool's files. Empty for a run of our own."""
        return ", ".join(path.name for path in self.registration.imported_from)


def label_pair(moving: LabelMap | None, fixed: LabelMap | None) -> LabelPair | None:
    """Labels bear on a verdict only when both scans have them."""
    return None if moving is None or fixed is None else (moving, fixed)


def jacobian_for_drawing(run: Registration) -> Volume:
    """The Jacobian without the affine part. It and the aligned channels are read whole, so that no slice has to."""
    jacobian = run.jacobian(include_affine=False)
    for data in (jacobian, *(each for channel in run.aligned_channels for each in (channel.fixed, channel.moving))):
        if isinstance(data, Volume | TensorVolume):
            _ = (data.fa if isinstance(data, TensorVolume) else data).finite_data
    return jacobian


def derive_result(
    registration: Registration,
    fixed: Volume,
    moving: Volume,
    seconds: float = 0.0,
    *,
    moving_labels: LabelMap | None = None,
    fixed_labels: LabelMap | None = None,
) -> Result:
    """The result of a registration, with its Jacobian and verdict.

    Computes whole volumes: call it off the window's thread.
    """
    jacobian = jacobian_for_drawing(registration)
    assessment = assess(registration, fixed, moving, moving_labels=moving_labels, fixed_labels=fixed_labels)
    scored = label_pair(moving_labels, fixed_labels)
    return Result(registration, fixed, moving, jacobian, assessment, seconds, scored_labels=scored)


@dataclass(frozen=True)
class TransformDistance:
    """How far apart two maps put the same points of the fixed anatomy. `where` is the fixed point of the largest."""

    mean_mm: float
    percentile_95_mm: float
    largest_mm: float
    where: Point


def transform_distance(first: Registration, second: Registration, anatomy: Volume) -> TransformDistance:
    """The distance between two registrations' maps, over the fixed points where `anatomy` is above 0.5.

    Reads a whole mask: call it off the window's thread.
    """
    indices = np.argwhere(anatomy.data > 0.5)
    if len(indices) > _MOST_POINTS:
        indices = indices[np.random.default_rng(0).choice(len(indices), _MOST_POINTS, replace=False)]
    points = apply_matrix(anatomy.grid.world_from_ijk, indices)
    distances = np.linalg.norm(
        first.moving_from_fixed.map_points(points) - second.moving_from_fixed.map_points(points), axis=1
    )
    return TransformDistance(
        float(distances.mean()),
        float(np.percentile(distances, 95)),
        float(distances.max()),
        as_point(points[distances.argmax()]),
    )


def same_transform(first: Transform, second: Transform) -> bool:
    """Whether the two are made of the same affines and warps, but for rounding in a matrix."""

    def same_step(one: Affine | Warp | None, other: Affine | Warp | None) -> bool:
        if isinstance(one, Warp) and isinstance(other, Warp):
            return one is other or (
                one.grid.matches(other.grid) and np.array_equal(one.displacement, other.displacement)
            )
        return (
            isinstance(one, Affine) and isinstance(other, Affine) and np.allclose(one.matrix, other.matrix, atol=1e-4)
        )

    return all(same_step(*pair) for pair in zip_longest(steps_of(first), steps_of(second)))


def setting_differences(first: Registration, second: Registration) -> list[tuple[str, str, str]]:
    """A title and both values for each setting, mask or start that differs. Stages pair up by their model."""
    ours, theirs = _facts(first), _facts(second)
    rows = [(title, ours[title], theirs[title]) for title in ours if theirs.get(title, ours[title]) != ours[title]]
    texts = ([channel_text(each) for each in run.guidance.channels] for run in (first, second))
    for number, (one, other) in enumerate(zip_longest(*texts, fillvalue="none"), start=1):
        if one != other:
            rows.append((f"Channel {number}", one, other))
    for name in MASKS:
        masks = getattr(first.guidance, name), getattr(second.guidance, name)
        if not _same_mask(*masks):
            rows.append(_given(name.replace("_", " ").replace("mask", "focus").capitalize() + " mask", *masks))
    starts = first.guidance.start, second.guidance.start
    if (
        starts[0]
        and starts[1]
        and ours.get("Start") == theirs.get("Start")
        and not same_transform(starts[0], starts[1])
    ):
        rows.append(_given("Start", *starts))
    pairs = first.guidance.landmarks, second.guidance.landmarks
    points = [np.hstack([each.fixed, each.moving]).tolist() if each else None for each in pairs]
    if points[0] != points[1]:
        rows.append(_given("Landmarks", *pairs))
    return rows


def _facts(run: Registration) -> dict[str, str]:
    if run.imported_from:
        return {"Stages": "imported from " + ", ".join(path.name for path in run.imported_from)}
    guidance, titles = run.guidance, [model_title(stage) for stage in run.settings.stages]
    given = "given, with a warp" if guidance.start and has_warp(guidance.start) else "given"
    facts = {
        "Start": given if guidance.start else "landmarks" if guidance.landmarks else run.settings.start,
        "Stages": ", ".join(titles),
        "Weighting": weighting_text(guidance.weighting),
    }
    for name, is_on in run.settings.preprocessing:
        facts[name.replace("_", " ").capitalize()] = "on" if is_on else "off"
    for index, stage in enumerate(run.settings.stages):
        earlier = titles[:index].count(titles[index])
        name = f"{titles[index]} {earlier + 1}" if earlier else titles[index]
        facts |= {f"{name} {title.lower()}": value for title, value in stage_facts(stage).items()}
    return facts


def _same_mask(first: LabelMap | None, second: LabelMap | None) -> bool:
    if first is None or second is None or first is second:
        return first is second
    return first.grid.matches(second.grid) and np.array_equal(first.data != 0, second.data != 0)


def _given(title: str, first: object, second: object) -> tuple[str, str, str]:
    return title, "given" if first else "none", "none" if not second else "changed" if first else "given"
