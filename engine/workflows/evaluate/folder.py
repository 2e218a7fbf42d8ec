"""An evaluation as a folder: its record, each case's scores, and its tables as CSV and as one workbook."""

import re
import shutil
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal, Self

from pydantic import BaseModel, Field, model_validator

from engine.cohort import Cohort
from engine.cohort.running import fingerprint
from engine.errors import InputError
from engine.image import LabelMap
from engine.io import write_image
from engine.io.files import PathLike, staging
from engine.io.tables import Cell, write_csv, write_xlsx
from engine.io.text import write_json
from engine.io.validation import read_model
from engine.quality.verdict import worst_first
from engine.registration.settings import Settings
from engine.results.folder import RECORD, ResultFolder, WorkflowRecord
from engine.results.registration import LABEL_NAMES, LABELS
from engine.results.run_record import software_versions
from engine.workflows.evaluate.result import MEASURES, OF_REGIONS, Case, Evaluation, Scores
from engine.workflows.evaluate.settings import EvaluationSettings
from engine.workflows.evaluate.statistics import Contrast, contrasts, region_contrasts, region_summaries, spreads

_SCORED, _SCORES = "scored", "scores.json"
_PLACE = re.compile(rf"{_SCORED}/[^/\\:.][^/\\:]*/[a-z0-9-]*[0-9a-f]{{16}}")
_VERSION = 1
_WORKBOOK = "evaluation.xlsx"
_Rows = Iterator[Sequence[Cell]]
_MEANINGS: dict[str, str] = {
    **{name: measure.meaning for name, measure in MEASURES.items()},
    "volume_difference_percent": "100 × (found − reference) / reference. Positive: the found region is the larger.",
    "volume_bias_percent": "The same, of the volumes summed over the subjects.",
    "volume_correlation": "Pearson's r between found and reference volumes, across three or more subjects.",
    "in_means": "1 if the region is in the reference, and every method was asked for it.",
    "difference": "The mean over the subjects of first less second.",
    "p": "Two-sided, from the paired permutation test.",
    "p_holm": "p, corrected by Holm's method for the pairs of methods, and in region_tests for the regions too.",
    "better": "The better method, if p_holm is below 0.05.",
}
_TEST = "subjects", "difference", "first_higher", "first_lower", "t", "p", "p_holm", "exact", "better"
_OF_A_CASE = (LABELS, LABEL_NAMES, _SCORES)


class EvaluationRecord(WorkflowRecord):
    """An evaluation's `run.json`. `means` gives each method's figures, as means over the subjects."""

    noun = "evaluation"

    kind: Literal["evaluate"] = "evaluate"
    settings: EvaluationSettings
    means: dict[str, dict[str, float]] = {}  # noqa: RUF012
    cohort: Cohort
    cases: tuple[Case, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _stays_inside(self) -> Self:
        if any(case.error is None and not _PLACE.fullmatch(case.place or "") for case in self.cases):
            raise ValueError("a case has no folder of scores, or one that lies outside the evaluation")
        return self


def check_writable(folder: Path, inputs: Iterable[Path]) -> None:
    """Raise now if the tables could not be written, or would replace anything but an earlier evaluation's."""
    ResultFolder(folder, EvaluationRecord).check_writable(_FILES, inputs)


def save_evaluation(evaluation: Evaluation) -> None:
    """Write the tables and the record, in place of any earlier ones and their report.

    The old scores of a case that was scored anew go too.
    """
    folder = ResultFolder(evaluation.folder, EvaluationRecord)
    with folder.locked(), folder.replacing(stale=[*_FILES, *_redone(folder.earlier_record(), evaluation)]) as new:
        _write_tables(new.path, evaluation)
        means = {method: _means(evaluation, method) for method in evaluation.methods}
        new.write_record(EvaluationRecord.of(evaluation, files=new.written(_FILES), means=means))


def _redone(earlier: EvaluationRecord | None, evaluation: Evaluation) -> Iterator[str]:
    """The files of the earlier cases that were scored anew. Whatever else a user has put beside them stays."""
    now = {(case.subject, case.method): case.place for case in evaluation.cases if case.place}
    inputs = {path.parent for path in evaluation.inputs}
    for case in earlier.cases if earlier else ():
        is_redone = case.error is None and now.get((case.subject, case.method), case.place) != case.place
        if is_redone and evaluation.folder / str(case.place) not in inputs:
            yield from (f"{case.place}/{name}" for name in _OF_A_CASE)


def _means(evaluation: Evaluation, method: str) -> dict[str, float]:
    values = {measure.name: evaluation.values(method, measure.name) for measure in evaluation.measures}
    return {name: sum(each.values()) / len(each) for name, each in values.items() if each}


def load_evaluation(folder: PathLike) -> Evaluation:
    """The evaluation in `folder`. It needs none of the scans or labels."""
    folder = Path(folder).absolute()
    record = ResultFolder(folder, EvaluationRecord).read_record()
    scored = (case for case in record.cases if case.error is None)
    scores = {(case.subject, case.method): read_scores(folder / str(case.place)) for case in scored}
    return record.result(Evaluation, folder=folder, scores=scores)


def copy_evaluation(folder: PathLike, evaluation: Evaluation) -> None:
    """Copy `evaluation` to `folder`, where it can be opened, and resumed, like the first."""
    folder = Path(folder).absolute()
    check_writable(folder, evaluation.inputs)
    for place in (case.place for case in evaluation.cases if case.place):
        read_scores(source := evaluation.folder / place)
        if source.resolve() != (folder / place).resolve():
            with staging(folder / place) as scratch:
                for name in (name for name in _OF_A_CASE if (source / name).is_file()):
                    shutil.copyfile(source / name, scratch / name)
    save_evaluation(replace(evaluation, folder=folder))


class _ScoresRecord(BaseModel):
    version: int = Field(default=_VERSION, ge=1)
    has_labels: bool
    scores: Scores


def scores_folder(case: Case, registration: Settings | None, regions: tuple[int, ...]) -> str:
    """Where a case's scores go, from the evaluation's folder.

    It is named after all that they depend on, so that no run spoils an earlier one's.
    """
    made_from = case.fingerprint, case.method, registration, sorted(set(regions)), software_versions().get("regviewer")
    words = [*re.findall(r"[a-z0-9]+", case.method.lower()[:40]), fingerprint((), made_from)[:16]]
    return f"{_SCORED}/{case.subject}/{'-'.join(words)}"


def write_scores(place: Path, scores: Scores, labels: LabelMap | None) -> None:
    """Write the `labels` that a registration propagated, if any, and last the case's scores, which mark it done."""
    if labels is not None:
        with staging(place) as scratch:
            write_image(scratch / LABELS, labels)
    write_json(place / _SCORES, _ScoresRecord(has_labels=labels is not None, scores=scores).model_dump(mode="json"))


def read_scores(place: Path) -> Scores:
    return read_model(place / _SCORES, _ScoresRecord, _VERSION).scores


def has_scores(place: Path) -> bool:
    """Whether a case's folder holds all that `write_scores` put there."""
    try:
        return not read_model(place / _SCORES, _ScoresRecord, _VERSION).has_labels or (place / LABELS).is_file()
    except InputError:
        return False


def _summary(evaluation: Evaluation) -> _Rows:
    yield "measure", "method", "subjects", "mean", "sd", "lower_quartile", "median", "upper_quartile"
    for measure in evaluation.measures:
        for method, spread in spreads(evaluation, measure.name).items():
            yield measure.name, method, spread.count, spread.mean, spread.sd, *spread.quartiles


def _subjects(evaluation: Evaluation) -> _Rows:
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


def _regions(evaluation: Evaluation) -> _Rows:
    volumes = "reference_ml", "found_ml", "volume_difference_percent"
    yield "subject", "method", "label", "name", *volumes, *OF_REGIONS, "in_means"
    for key, scores in evaluation.scores.items():
        counted = {region.label for region in evaluation.counted[key]}
        for each in scores.regions:
            figures = each.reference_ml, each.found_ml, each.volume_difference_percent, *map(each.value, OF_REGIONS)
            yield *key, each.label, each.name, *figures, int(each.label in counted)


def _region_summary(evaluation: Evaluation) -> _Rows:
    volumes = "reference_ml", "found_ml", "volume_bias_percent", "volume_correlation"
    yield "method", "label", "name", "subjects", *volumes, *OF_REGIONS
    for method in evaluation.methods:
        for each in region_summaries(evaluation, method):
            count = len(each.found_ml)
            figures = sum(each.reference_ml) / count, sum(each.found_ml) / count, each.bias_percent, each.correlation
            yield method, each.label, each.title, count, *figures, *map(each.means.get, OF_REGIONS)


def _landmarks(evaluation: Evaluation) -> _Rows:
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


def _tests(evaluation: Evaluation) -> _Rows:
    yield "measure", "first", "second", *_TEST
    for measure in evaluation.measures:
        for contrast in contrasts(evaluation, measure.name):
            yield measure.name, *_test_cells(contrast)


def _region_tests(evaluation: Evaluation) -> _Rows:
    yield "measure", "label", "name", "first", "second", *_TEST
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
_FILES = (*(f"{name}.csv" for name in _TABLES), _WORKBOOK, RECORD)


def _write_tables(folder: Path, evaluation: Evaluation) -> None:
    """Those that have a row. The workbook leaves out every subject's every region, which can outgrow a sheet."""
    sheets: dict[str, Sequence[Sequence[Cell]]] = {}
    for name, table in _TABLES.items():
        header, *rows = table(evaluation)
        if rows:
            write_csv(folder / f"{name}.csv", [str(each) for each in header], rows)
            sheets[name] = [header, *rows]
    sheets.pop("regions", None)
    sheets["quality"] = evaluation.assessment.table
    write_xlsx(folder / _WORKBOOK, sheets | {"columns": [("column", "meaning"), *_MEANINGS.items()]})
