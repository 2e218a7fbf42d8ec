"""`regviewer review`, and what it and `regviewer batch` tell the user."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias

import typer

from engine.errors import InputError
from regviewer.cli.options import Anonymous, Report, check_anonymous
from regviewer.cli.terminal import interruptible, show_verdict

if TYPE_CHECKING:
    from engine.workflows.batch.result import Batch
    from engine.workflows.batch.run import Agenda

_MOST_LISTED = 20
_Names: TypeAlias = list[str] | None


def review(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a batch, finished or not.")],
    accept: Annotated[_Names, typer.Option(metavar="SUBJECT", help="Accept its result. Repeatable.")] = None,
    reject: Annotated[_Names, typer.Option(metavar="SUBJECT", help="Reject its result. Repeatable.")] = None,
    undecide: Annotated[_Names, typer.Option(metavar="SUBJECT", help="Take the decision back. Repeatable.")] = None,
    comment: Annotated[str | None, typer.Option(metavar="TEXT", help="Goes with these decisions.")] = None,
    table: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the figures as .csv or .xlsx.")] = None,
    report: Report = False,
    anonymous: Anonymous = False,
) -> None:
    """List a batch's subjects, worst first, and accept or reject them.

    To see them while you decide, open the folder in the window: regviewer DIR
    """
    with interruptible():
        from engine.quality.verdict import Review
        from engine.workflows.batch.folder import gather_again, load_batch, store_reviews
        from engine.workflows.batch.table import write_batch_table

        if comment is not None and not (accept or reject):
            raise InputError("--comment goes with a decision. Add --accept or --reject.")
        kinds = (
            (accept, Review("accepted", comment or "")),
            (reject, Review("rejected", comment or "")),
            (undecide, None),
        )
        decisions: dict[str, Review | None] = {}
        for names, decision in kinds:
            for name in names or ():
                if decisions.setdefault(name, decision) != decision:
                    raise InputError(f"{name} is given two decisions.")
        check_report(folder, report=report, anonymous=anonymous)
        found = load_batch(folder)
        if table is not None:
            write_batch_table(table, found.decided(decisions))
        if decisions:
            found = store_reviews(found, decisions)
            gather_again(found.folder)
        if report:
            write_report(found, anonymous=anonymous)
    show_batch(found, everyone=True)


def check_report(folder: Path, *, report: bool, anonymous: bool) -> None:
    check_anonymous(report=report, anonymous=anonymous)
    if report:
        from regviewer.report.saved import check_report_names

        check_report_names(folder)


def write_report(found: "Batch", *, anonymous: bool) -> None:
    from engine.results.registration import REPORTS
    from regviewer.report.batch import write_batch_report

    write_batch_report([found.folder / name for name in REPORTS], found, anonymous=anonymous)


def show_agenda(agenda: "Agenda", *, with_names: bool) -> None:
    from engine.workflows.batch.run import NEEDS

    for need, line in zip((need for need in NEEDS if need in agenda.needs), agenda.in_words(), strict=True):
        print(line, flush=True)
        if with_names and need != "finished":
            print(*(f"  {name}" for name in agenda.needs[need]), sep="\n")


def show_batch(found: "Batch", *, everyone: bool) -> None:
    """Otherwise only the worst of those in doubt."""
    from engine.workflows.batch.figures import headline
    from regviewer.report.text import printable

    rows = [row for row in found.worst_first if everyone or row.state != "good"]
    listed = rows if everyone else rows[:_MOST_LISTED]
    width = max((len(row.name) for row in listed), default=0)
    for row in listed:
        words = printable(row.why or headline(found.plan.task, row.figures))
        print(f"{row.name:<{width}}  {row.state:<7}  {row.review.decision if row.review else '':<8}  {words}".rstrip())
    if len(rows) > len(listed):
        print(f"And {len(rows) - len(listed)} more: see `regviewer review`.")
    show_verdict(found.assessment)
