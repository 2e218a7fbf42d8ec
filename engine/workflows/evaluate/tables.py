"""An evaluation's figures, as CSV and as one workbook."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from engine.io.spreadsheets import write_xlsx
from engine.io.tables import Cell, write_csv
from engine.quality.verdict import worst_first
from engine.workflows.evaluate.measures import MEASURES, OF_REGIONS
from engine.workflows.evaluate.result import Evaluation
from engine.workflows.evaluate.statistics import Contrast, contrasts, region_contrasts, region_summaries, spreads

Rows = Iterator[Sequence[Cell]]

WORKBOOK = "evaluation.xlsx"
_MEANINGS: dict[str, str] = {
    **{str(name): measure.meaning for name, measure in MEASURES.items()},
    "volume_difference_percent": "100 × (found − reference) / reference. Positive: the found region is the larger.",
    "volume_bias_percent": "The same, of the volumes summed over the subjects.",
    "volume_correlation": "Pearson's r between found and reference volumes, across three or more subjects.",
    "in_means": "1 if the region is in the reference, and every method was asked for it.",
    "difference": "The mean over the subjects of first less second.",
    "p": "Two-sided, from the paired permutation test.",
    "p_holm": "p, corrected by Holm's method for the pairs of methods, and in region_tests for the regions too.",
    "better": "The better method, if p_holm is below 0.05.",
}
_TEST = (
    "first",
    "second",
    "subjects",
    "difference",
    "first_higher",
    "first_lower",
    "t",
    "p",
    "p_holm",
    "exact",
    "better",
)


def _summary(evaluation: Evaluation) -> Rows:
    yield "measure", "method", "subjects", "mean", "sd", "lower_quartile", "median", "upper_quartile"
    for measure in evaluation.measures:
        for method, spread in spreads(evaluation, measure.name).items():
            yield measure.name, method, spread.count, spread.mean, spread.sd, *spread.quartiles


def _subjects(evaluation: Evaluation) -> Rows:
    yield "subject", "method", "atlas", "verdict", "regions", *MEASURES, "registration_seconds", "folder", "note"
    for case in evaluation.cases:
        key = case.subject, case.method
        if (scores := evaluation.scores.get(key)) is None:
            yield *key, case.atlas, "not scored", *[None] * (len(MEASURES) + 3), case.error
            continue
        doubts, means = worst_first(scores.doubts), evaluation.means[key]
        yield (
            *(*key, case.atlas, doubts[0].verdict if doubts else "good", len(evaluation.counted[key])),
            *map(means.get, MEASURES),
            *(scores.registration_seconds, case.place, " ".join(doubt.text for doubt in doubts)),
        )


def _regions(evaluation: Evaluation) -> Rows:
    volumes = "reference_ml", "found_ml", "volume_difference_percent"
    yield "subject", "method", "label", "name", *volumes, *OF_REGIONS, "in_means"
    for key, scores in evaluation.scores.items():
        counted = {region.label for region in evaluation.counted[key]}
        for each in scores.regions:
            figures = each.reference_ml, each.found_ml, each.volume_difference_percent, *map(each.value, OF_REGIONS)
            yield *key, each.label, each.name, *figures, int(each.label in counted)


def _region_summary(evaluation: Evaluation) -> Rows:
    volumes = "reference_ml", "found_ml", "volume_bias_percent", "volume_correlation"
    yield "method", "label", "name", "subjects", *volumes, *OF_REGIONS
    for method in evaluation.methods:
        for each in region_summaries(evaluation, method):
            count = len(each.found_ml)
            figures = sum(each.reference_ml) / count, sum(each.found_ml) / count, each.bias_percent, each.correlation
            yield method, each.label, each.title, count, *figures, *map(each.means.get, OF_REGIONS)


def _landmarks(evaluation: Evaluation) -> Rows:
    axes = [f"{whose}_{axis}_mm" for whose in ("reference", "found") for axis in ("right", "anterior", "superior")]
    yield "subject", "method", "landmark", "landmark_mm", *axes
    for key, scores in evaluation.scores.items():
        for each in scores.landmarks:
            yield *key, each.name, each.error_mm, *each.reference, *each.found


def _test_cells(contrast: Contrast) -> tuple[Cell, ...]:
    test = contrast.test
    return (
        *(contrast.first, contrast.second, test.pairs, test.difference, test.higher, test.lower),
        *(test.t, test.p, contrast.p_holm, int(test.exact), contrast.better),
    )


def _tests(evaluation: Evaluation) -> Rows:
    yield "measure", *_TEST
    for measure in evaluation.measures:
        for contrast in contrasts(evaluation, measure.name):
            yield measure.name, *_test_cells(contrast)


def _region_tests(evaluation: Evaluation) -> Rows:
    yield "measure", "label", "name", *_TEST
    names = {each.label: each.name for regions in evaluation.counted.values() for each in regions if each.name}
    for contrast in region_contrasts(evaluation):
        yield contrast.measure, contrast.label, names.get(contrast.label or 0), *_test_cells(contrast)


_TABLES = {
    "summary": _summary,
    "tests": _tests,
    "subjects": _subjects,
    "region_summary": _region_summary,
    "region_tests": _region_tests,
    "landmarks": _landmarks,
    "regions": _regions,
}
TABLE_FILES = (*(f"{name}.csv" for name in _TABLES), WORKBOOK)


def write_tables(folder: Path, evaluation: Evaluation) -> None:
    """Those that have a row. The workbook leaves out every subject's every region, which can outgrow a sheet."""
    sheets: dict[str, Sequence[Sequence[Cell]]] = {}
    for name, table in _TABLES.items():
        header, *rows = table(evaluation)
        if rows:
            write_csv(folder / f"{name}.csv", [str(each) for each in header], rows)
            sheets[name] = [header, *rows]
    sheets.pop("regions", None)
    sheets["quality"] = [("verdict", "finding"), *((each.verdict, each.text) for each in evaluation.assessment.reasons)]
    write_xlsx(folder / WORKBOOK, sheets | {"columns": [("column", "meaning"), *_MEANINGS.items()]})
