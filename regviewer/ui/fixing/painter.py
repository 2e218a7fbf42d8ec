"""Paints finished strokes into their images in the background, in the order in which they were made.

Until then, and while the mouse is still making it, a stroke is only drawn over the slices.
"""

from regviewer.model.brush import Stroke, scan_of
from regviewer.model.overlays.guidance import Masks
from regviewer.model.painting import painted
from regviewer.model.undo import Step, Work
from regviewer.ui.context import Context
from regviewer.ui.jobs import Job


def hold(context: Context, stroke: Stroke) -> None:
    _show(context, held=stroke)


def paint(context: Context, stroke: Stroke) -> None:
    _show(context, held=None, waiting=(*context.workspace.brush.waiting, stroke))
    if not context.busy("paint"):
        _next(context)


def _show(context: Context, **changes: object) -> None:
    brush = context.workspace.brush
    brush.update(**changes)
    for overlay in context.view.overlays.values():
        if isinstance(overlay, Masks):
            strokes = tuple(
                each for each in (*brush.waiting, brush.held) if each and scan_of(each.target) == overlay.scan
            )
            overlay.update(strokes=strokes, visible=overlay.visible or bool(strokes))


def _next(context: Context) -> None:
    workspace, brush = context.workspace, context.workspace.brush
    if not brush.waiting:
        return
    work, stroke = workspace.work, brush.waiting[0]

    def done(outcome: tuple[Step, Work] | None) -> None:
        # If the work has changed meanwhile, the outcome would take that change back, and the stroke is painted anew.
        if workspace.scene.same_work(work.scene) and workspace.work.history == work.history:
            if outcome is not None:
                workspace.take(*outcome)
            _show(context, waiting=brush.waiting[1:])
        _next(context)

    job = Job("paint the stroke", "", lambda _: painted(work, stroke), done, on_stop=lambda: _show(context, waiting=()))
    context.jobs.start("paint", job)
