"""What `evaluate` tells the user."""

from collections.abc import Iterator

from engine.workflows.evaluate.result import Evaluation
from engine.workflows.evaluate.statistics import contrasts
from engine.workflows.evaluate.wording import contrast_text, summary_rows
from regviewer.cli.terminal import verdict_lines
from regviewer.report.text import printable


def outcome_lines(evaluation: Evaluation) -> Iterator[str]:
    rows = [[printable(cell) for cell in row] for row in summary_rows(evaluation)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join((row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])))
    for measure in (each for each in evaluation.measures if each.name in ("dice", "landmark_mm")):
        for contrast in contrasts(evaluation, measure.name):
            yield printable(f"{measure.title}: {contrast_text(contrast)}")
    yield from verdict_lines(evaluation.assessment.verdict, evaluation.assessment.reasons, printable)
