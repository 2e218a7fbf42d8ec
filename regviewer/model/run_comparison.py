"""How two runs on the same scans differ."""

from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from engine.image import LabelMap, Volume
from engine.image.grid import apply_matrix
from engine.registration.guidance import MASKS
from engine.registration.result import Registration
from regviewer.model.planes import Point, as_point
from regviewer.model.wording import channel_text, model_title, stage_facts, weighting_text

_MOST_POINTS = 100_000


@dataclass(frozen=True)
class Gap:
    """How far apart two maps put the same points of the fixed anatomy. `where` is the fixed point of the largest."""

    mean_mm: float
    percentile_95_mm: float
    largest_mm: float
    where: Point


def gap_between(first: Registration, second: Registration, anatomy: Volume) -> Gap:
    """Reads a whole mask: call it off the window's thread."""
    indices = np.argwhere(anatomy.data > 0.5)
    if len(indices) > _MOST_POINTS:
        indices = indices[np.random.default_rng(0).choice(len(indices), _MOST_POINTS, replace=False)]
    points = apply_matrix(anatomy.grid.world_from_ijk, indices)
    gaps = np.linalg.norm(
        first.moving_from_fixed.map_points(points) - second.moving_from_fixed.map_points(points), axis=1
    )
    return Gap(float(gaps.mean()), float(np.percentile(gaps, 95)), float(gaps.max()), as_point(points[gaps.argmax()]))


def differences(first: Registration, second: Registration) -> list[tuple[str, str, str]]:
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
    if starts[0] and starts[1] and not np.allclose(starts[0].matrix, starts[1].matrix):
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
    facts = {
        "Start": "given" if guidance.start else "landmarks" if guidance.landmarks else run.settings.start,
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
