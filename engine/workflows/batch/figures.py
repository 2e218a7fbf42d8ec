"""Each task's result as named numbers, which are the columns of a batch's table.

Like a single result's own files, a failed one gives no volume and no change: only what its verdict rests on.
"""

from collections.abc import Mapping
from statistics import fmean
from typing import TypeAlias

from engine.image import LabelMap
from engine.measure.volumes import volumes_ml
from engine.results.run_record import Quality
from engine.workflows.batch.plan import TaskName
from engine.workflows.change.result import Change, measured, trend_of
from engine.workflows.label.result import Labelling

Figures: TypeAlias = dict[str, float]

MATCH = "match"
# The figures that say most, with their titles. They lead the table.
HEADLINES: dict[TaskName, dict[str, str]] = {
    "register": {MATCH: "Match", "mean_dice": "Mean Dice", "folded_percent": "Folded, %"},
    "label": {
        MATCH: "Match",
        "brain_ml": "Brain + CSF, mL",
        "grey_ml": "Grey matter, mL",
        "white_ml": "White matter, mL",
        "csf_ml": "CSF, mL",
    },
    "change": {
        MATCH: "Match",
        "change_percent": "Change, %",
        "rescan_error_percent": "Rescan error, %",
        "change_percent_a_year": "Change, % a year",
    },
}
MEANINGS = {
    MATCH: "Local similarity after registration, from 0 to 1. Within one verdict, the lowest is reviewed first.",
    "mean_dice": "Overlap of the carried labels and the fixed scan's, on average over the labels that both have.",
    "folded_percent": "The share of the anatomy in which the warp folds.",
    "affine_determinant": "Above 1, the subject's scan is larger overall than the fixed one.",
    "brain_ml": "The brain mask, which includes the CSF within it.",
    "grey_ml": "Grey matter inside the brain mask.",
    "white_ml": "White matter inside the brain mask.",
    "csf_ml": "CSF inside the brain mask.",
    "volume_ml": "The region in this subject's scan.",
    "volume_in_moving_scan_ml": "The label as it was given, in the subject's scan.",
    "dice": "Overlap of the carried and the given label, from 0 to 1.",
    "visits": "How many visits there are. Change is from the first to the last.",
    "years": "From the first visit to the last.",
    "baseline_ml": "At the first visit.",
    "change_percent": "From the first visit to the last. Negative is loss.",
    "change_ml": "From the first visit to the last. Negative is loss.",
    "change_percent_a_year": "Negative is loss. It needs dates.",
    "rescan_error_percent": "A change within this may be noise.",
    "trend_percent_a_year": "Over all visits, if three or more have dates. Negative is loss.",
}


def in_digits(name: str, value: float) -> str:
    """As many as mean anything. A change shows its sign."""
    measure = parts_of(name)[0]
    if measure.startswith(("change_", "trend_", "flux_", "bsi_")):
        return f"{round(value, 2) + 0.0:+.2f}"
    if measure.endswith(("_ml", "error_percent")) or abs(value) >= 100:
        return f"{value:.0f}" if abs(value) >= 100 else f"{value:.2f}"
    return f"{value:.3g}" if float(value).is_integer() or abs(value) < 0.01 else f"{value:.3f}"[:5]


def headline(task: TaskName, figures: Mapping[str, float]) -> str:
    """Such as "Match 0.712 · Change -1.20%"."""
    parts = []
    for name, title in HEADLINES[task].items():
        if name in figures:
            words, _, unit = title.partition(", ")
            parts.append(f"{words} {in_digits(name, figures[name])}{' ' * (unit[:1] == 'm')}{unit}")
    return " · ".join(parts)


def of_region(measure: str, label: int, name: str) -> str:
    """With both the value and the name, so that labels of two protocols never share a column."""
    return f"{measure}:{label}:{name}".removesuffix(":")


def parts_of(column: str) -> tuple[str, int | None, str]:
    """The measure, and the region's value and name if it is of one."""
    measure, _, rest = column.partition(":")
    label, _, name = rest.partition(":")
    return (measure, int(label), name) if label.removeprefix("-").isdecimal() else (column, None, "")


def of_registration(quality: Quality, labels: LabelMap | None) -> Figures:
    """`labels` are the subject's own."""
    figures = _known({name: value for name, value in quality if type(value) in (int, float)})
    figures[MATCH] = figures.pop("similarity_after")
    if labels is not None and quality.verdict != "failed":
        for measure, values in (("dice", quality.dice or {}), ("volume_in_moving_scan_ml", volumes_ml(labels))):
            figures |= {of_region(measure, label, labels.names.get(label, "")): each for label, each in values.items()}
    return figures


def of_labelling(found: Labelling) -> Figures:
    matches = [use.match for use in found.atlases if use.used and use.match is not None]
    figures = _known({MATCH: fmean(matches) if matches else None})
    if found.assessment.verdict == "failed":
        return figures
    figures |= {**found.assessment.figures, "brain_ml": found.brain_ml}
    figures |= {f"{tissue}_ml": ml for tissue, ml in found.tissue_ml.items()}
    return figures | {of_region("volume_ml", each.value, each.name): each.volume_ml for each in found.regions}


def of_change(change: Change) -> Figures:
    last = change.intervals[-1]
    matches = [each.assessment.figures.get("similarity_after") for each in change.intervals]
    least = min((each for each in matches if each is not None), default=None)
    figures = _known({MATCH: least, "visits": len(change.visits), "years": last.years})
    if last.brain is None or change.assessment.verdict == "failed" or not measured(change):
        return figures
    brain, trend = last.brain, trend_of(change)
    whole = {
        "baseline_ml": brain.baseline_ml,
        "change_percent": brain.percent,
        "rescan_error_percent": brain.rescan_percent,
        "change_ml": brain.change_ml,
        "change_percent_a_year": last.a_year(brain.percent),
        "trend_percent_a_year": trend.percent_a_year if trend else None,
        "flux_percent": brain.flux_percent,
        "bsi_percent": brain.bsi_percent,
        "drift_percent": last.drift_percent,
    }
    figures |= _known(whole)
    for region in last.regions:
        own = region.baseline_ml, region.percent, region.rescan_percent
        for measure, value in zip(("baseline_ml", "change_percent", "rescan_error_percent"), own, strict=True):
            figures[of_region(measure, region.label, region.name)] = value
    return figures


def _known(figures: Mapping[str, float | None]) -> Figures:
    return {name: float(value) for name, value in figures.items() if value is not None}
