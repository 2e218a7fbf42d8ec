"""Accepting or rejecting a result, and the history of runs."""

from dataclasses import replace
from typing import Literal

from engine.quality.verdict import Review
from regviewer.model.planes import Point
from regviewer.model.result import Result
from regviewer.ui.commands.command import Command
from regviewer.ui.context import Context
from regviewer.ui.review_box import ReviewBox


def is_judged(context: Context) -> bool:
    """Whether a result is on show, and its verdict is not about to change."""
    return context.scene.result is not None and not context.busy("load", "register", "assess")


def go_to(context: Context, point: Point) -> None:
    """Put the crosshair on a point of the fixed scan, and the point in the middle of every view."""
    if grid := context.scene.grid:
        context.view.point_at(grid, point)
        context.view.update(focus=context.view.crosshair, show_crosshair=True)


def show_run(context: Context, run: Result) -> None:
    context.workspace.scene = replace(context.scene, result=run)
    context.view.update(before=False, played=1.0)


def _review(verb: str, decision: Literal["accepted", "rejected"], shortcut: str = "") -> Command:
    def is_made(context: Context) -> bool:
        result = context.scene.result
        return result is not None and result.review is not None and result.review.decision == decision

    def decide(context: Context) -> None:
        context.view.tab = "quality"
        result, box = context.scene.result, context.window.findChild(ReviewBox)
        assert result and box
        review = None if is_made(context) else Review(decision, box.comment.toPlainText())
        context.workspace.amend(result.number, review=review)

    return Command(
        f"review.{verb}",
        verb.capitalize(),
        decide,
        menu="Registration",
        shortcut=shortcut,
        tip=f"Record that you {verb} this result. Click again to take that back",
        enabled=is_judged,
        checked=is_made,
    )


COMMANDS = (
    _review("accept", "accepted", "Ctrl+Return"),
    _review("reject", "rejected"),
    Command(
        "history.show",
        "Compare runs",
        lambda context: context.view.update(tab="history"),
        menu="Registration",
        tip="Bring back an earlier run, or compare two",
        enabled=lambda context: bool(context.workspace.history),
    ),
)
