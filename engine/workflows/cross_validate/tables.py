"""A cross-validation's figures, as CSV and as the short tables that the command, the window and the report show."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, stdev

from engine.io.tables import Cell, write_csv
from engine.workflows.cross_validate.result import STAGES, CrossValidation
from engine.workflows.cross_validate.settings import FOLDS
from engine.workflows.evaluate.statistics import contrast_text, contrasts

SUMMARY, SUBJECTS, STABILITY = "summary.csv", "subjects.csv", "stability.csv"
TABLE_FILES = SUMMARY, SUBJECTS, STABILITY


@dataclass(frozen=True)
class Listing:
    """A table that is ready to show: its cells are text."""

    title: str
    note: str
    headings: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]


def write_tables(folder: Path, found: CrossValidation) -> None:
    figures = [f"{what}_jaccard_{stage}" for what in ("regions", "whole") for stage in STAGES]
    scores = {pair: _scores(found, pair) for pair in found.settings.pairs}
    summary: list[list[Cell]] = [
        [pair, len(columns[1]), *(cell for column in columns for cell in _mean_and_sd(column))]
        for pair, columns in scores.items()
    ]
    with_sds = (name + end for name in figures for end in ("", "_sd"))
    write_csv(folder / SUMMARY, ["metrics", "subjects", *with_sds], summary)
    subjects: list[list[Cell]] = []
    for each in found.trials:
        overlaps = (column.get(each.subject) for column in scores[each.pair])
        subjects.append([each.subject, each.fold, each.pair, *overlaps, each.verdict, each.error])
    write_csv(folder / SUBJECTS, ["subject", "fold", "metrics", *figures, "registration", "note"], subjects)
    templates: list[list[Cell]] = [
        [each.pair, each.fold, *map(each.stability.get, STAGES), each.sharpness, each.verdict, each.error]
        for each in found.templates
    ]
    write_csv(folder / STABILITY, ["metrics", "fold", *figures[:2], "sharpness", "template", "note"], templates)


def listings(found: CrossValidation, *, with_sd: bool = True) -> tuple[Listing, Listing]:
    """The subjects' overlaps and the templates' stability, with a row for each pair of metrics."""

    def spread(column: Mapping[str, float]) -> str:
        mean, sd = _mean_and_sd(column)
        return _text(mean) + (f" ± {sd:.3f}" if sd is not None and with_sd else "")

    pairs, columns = found.settings.pairs, [(fold, stage) for fold in FOLDS for stage in STAGES]
    overlaps = Listing(
        "Subjects labelled from the other fold's template",
        f"Jaccard overlap with their own labels: the subjects' mean{' ± SD' * with_sd}. Metrics are linear, then "
        "deformable. Regions is the mean over a subject's regions. Whole is all that is labelled, as one region.",
        ("Metrics", "Regions, affine", "Regions, warp", "Whole, affine", "Whole, warp"),
        tuple((pair, *map(spread, _scores(found, pair))) for pair in pairs),
    )
    stability = Listing(
        "Stability of the templates",
        f"Mean Jaccard overlap of each template's regions with those of {found.settings.reference}, fold A, once "
        "registered to it. A shows the effect of the metrics, and B that of the subjects too.",
        ("Metrics", *(f"{fold} to A, {stage}" for fold, stage in columns)),
        tuple((pair, *(_text(found.stability(pair, *column)) for column in columns)) for pair in pairs),
    )
    return overlaps, stability


def findings(found: CrossValidation) -> list[str]:
    """Sentences that set the pair that leads after the warp against each of the others."""
    leader = max(found.settings.pairs, key=lambda pair: found.mean(pair, "warp") or 0)
    tests = contrasts(found.evaluations["warp"], "jaccard")
    return [contrast_text(each) for each in tests if leader in (each.first, each.second)]


def _scores(found: CrossValidation, pair: str) -> list[dict[str, float]]:
    return [of(pair, stage) for of in (found.regions, found.whole) for stage in STAGES]


def _mean_and_sd(scores: Mapping[str, float]) -> tuple[float | None, float | None]:
    return fmean(scores.values()) if scores else None, stdev(scores.values()) if len(scores) > 1 else None


def _text(value: float | None) -> str:
    return "–" if value is None else f"{value:.3f}"
