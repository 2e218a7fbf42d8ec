"""Asks what a path leaves open: the series, the volume, the orientation or the layout of tensors."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from functools import partial

from engine.io import SeveralVolumes, UnknownLayout
from regviewer.model.origins import Origin
from regviewer.model.reading import TwoForms
from regviewer.ui.dialogs import Dialogs, open_dialog
from regviewer.ui.jobs import Jobs
from regviewer.ui.layout_dialog import LayoutDialog
from regviewer.ui.series_browser import SeriesBrowser
from regviewer.ui.volume_dialog import VolumeDialog


class Questions:
    def __init__(self, dialogs: Dialogs, jobs: Jobs) -> None:
        self._dialogs, self._jobs = dialogs, jobs

    def series(
        self,
        origin: Origin,
        parts: Mapping[str, str],
        asked: str,
        answer: Callable[[dict[str, Origin]], object],
        for_labels: Collection[str],
    ) -> None:
        SeriesBrowser(self._dialogs.parent, self._jobs, origin, parts, asked, answer, for_labels).start()

    def other(
        self,
        question: UnknownLayout | SeveralVolumes | TwoForms,
        origin: Origin,
        answer: Callable[[Origin | None], object],
        *,
        is_scan: bool,
    ) -> None:
        """`answer` gets the origin with one more thing settled, or None if the user cancels."""

        def settle(field: str, value: object) -> None:
            answer(None if value is None else replace(origin, **{field: value}))  # type: ignore[arg-type]

        parent = self._dialogs.parent
        if isinstance(question, UnknownLayout):
            open_dialog(LayoutDialog(parent, question, partial(settle, "layout")))
        elif isinstance(question, SeveralVolumes):
            open_dialog(VolumeDialog(parent, origin.name, question.count, partial(settle, "volume"), mean=is_scan))
        else:
            text = (
                f"{origin.name}\n\n{question}\n\nThe qform usually holds the scanner's position, and the sform one "
                "that a program gave it later. If they differ by a mirror, the wrong one swaps left and right."
            )
            forms = {"Use the sform": "sform", "Use the qform": "qform", "Cancel": None}
            answers = {verb: partial(settle, "form", form) for verb, form in forms.items()}
            self._dialogs.ask("Choose an orientation", text, answers)
