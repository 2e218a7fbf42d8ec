"""An evaluation's tables, for the report."""

from collections.abc import Iterator, Sequence

from engine.workflows.evaluate.measures import MEASURES
from engine.workflows.evaluate.result import Evaluation
from engine.workflows.evaluate.wording import contrast_text, correlation_text, p_text, summary_rows
from regviewer.model.evaluation.figures import Evaluated
from regviewer.report.frame import Part, Row, Table, Text
from regviewer.report.text import printable, shortened

_METHODS_ACROSS, _NAME_LETTERS, _MOST_ROWS, _MOST_SENTENCES = 5, 26, 300, 6
_CUT = "The first {shown} of {count}. {file} has them all."


def _name(method: str) -> str:
    return shortened(printable(method), _NAME_LETTERS)


def _side_by_side(rows: Sequence[Sequence[str]], note: str) -> Iterator[Table]:
    """The first row names the methods. Those that do not fit across the page go to a further table."""
    for start in range(1, len(rows[0]), _METHODS_ACROSS):
        header, *body = ((printable(row[0]), *map(_name, row[start : start + _METHODS_ACROSS])) for row in rows)
        yield Table(header, tuple(body), note if start == 1 else "")


def summary_tables(evaluation: Evaluation) -> Iterator[Table]:
    note = (
        "Each region counts alike in a subject's figure."
        if "dice" in {each.name for each in evaluation.measures}
        else ""
    )
    return _side_by_side(summary_rows(evaluation), note)


def paired_parts(evaluated: Evaluated) -> Iterator[Part]:
    tests = [each for tests in evaluated.tests.values() for each in tests]
    if not tests:
        return
    if len(first := [each for each in tests if each.measure == tests[0].measure]) <= _MOST_SENTENCES:
        yield from (Text(printable(f"{MEASURES[each.measure].title}: {contrast_text(each)}")) for each in first)
    rows = [
        (
            MEASURES[each.measure].heading,
            *(_name(each.first), _name(each.second), _name(each.better or "not shown"), str(each.test.pairs)),
            *(MEASURES[each.measure].text(each.test.difference, signed=True), p_text(each.test.p), p_text(each.p_holm)),
        )
        for each in tests[:_MOST_ROWS]
    ]
    yield Table(
        ("Measure", "First", "Second", "Better", "Subjects", "First − second", "p", "Corrected p"),
        tuple(rows),
        _cut(len(tests), "tests.csv"),
        words=(0, 1, 2, 3),
        strong=frozenset(number for number, each in enumerate(tests[:_MOST_ROWS]) if each.better),
    )


def _cut(count: int, file: str) -> str:
    return _CUT.format(shown=_MOST_ROWS, count=count, file=file) if count > _MOST_ROWS else ""


def subject_tables(evaluation: Evaluation) -> Iterator[Table]:
    for measure in (each for each in evaluation.measures if each.name in ("dice", "landmark_mm")):
        columns = [evaluation.values(method, measure.name) for method in evaluation.methods]
        rows = [(name, *(measure.text(each.get(name)) for each in columns)) for name in evaluation.subjects]
        note = f"{measure.heading}. {_cut(len(rows), 'subjects.csv')}".strip()
        yield from _side_by_side([("Subject", *evaluation.methods), *rows[:_MOST_ROWS]], note)


def region_tables(evaluated: Evaluated) -> Iterator[Table]:
    """Two methods to a table."""
    methods = [(method, {each.label: each for each in found}) for method, found in evaluated.regions.items() if found]
    for start in range(0, len(methods), 2):
        pair = methods[start : start + 2]
        titles = {label: each.title for _, regions in pair for label, each in regions.items()}
        marks = ("A ", "B ") if len(pair) > 1 else ("",)
        rows: list[Row] = []
        for label in sorted(titles)[:_MOST_ROWS]:
            cells = [printable(titles[label])]
            for region in (regions.get(label) for _, regions in pair):
                means = region.means if region else {}
                cells += [MEASURES[name].text(means.get(name)) for name in ("dice", "hausdorff95_mm")]
                cells += [f"{region.bias_percent:+.1f}", correlation_text(region.correlation)] if region else ["–"] * 2
            rows.append(tuple(cells))
        whose = ", and ".join(f"{mark}is {_name(name)}" for mark, (name, _) in zip(marks, pair, strict=True) if mark)
        note = (
            f"{whose or _name(pair[0][0])}. Means over the subjects. HD95 is Hausdorff 95%, in mm. Bias is in "
            f"percent of the reference's volume; r correlates the volumes. {_cut(len(titles), 'region_summary.csv')}"
        )
        headings = (mark + each for mark in marks for each in ("Dice", "HD95", "bias", "r"))
        yield Table(("Region", *headings), tuple(rows), note.strip())
