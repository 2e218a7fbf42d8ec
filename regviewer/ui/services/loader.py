"""Reads files in the background, one at a time, and asks what a path leaves open."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from PySide6.QtWidgets import QDialog, QRadioButton, QSpinBox, QWidget

from engine.image import VolumeChoice
from engine.image.frame_of_reference import OtherFrame
from engine.io import SeveralVolumes, TensorLayout, UnknownLayout
from engine.kernels.jit import when_compiling
from engine.progress import Progress
from regviewer.model.drawing import warm_kernels
from regviewer.model.jobs import Control, Job
from regviewer.model.origins import Origin
from regviewer.model.reading import ConflictingForms, needs_series
from regviewer.model.scene import Role
from regviewer.ui.services.dialogs import Dialogs, open_dialog
from regviewer.ui.services.jobs import Jobs
from regviewer.ui.services.series_browser import SeriesBrowser
from regviewer.ui.widgets import Text, dialog_buttons, fill_dialog, row

_COMPILING = Progress(0, "Preparing the display for this computer. This happens once.")
_Ambiguity: TypeAlias = UnknownLayout | SeveralVolumes | ConflictingForms | OtherFrame


@dataclass(frozen=True)
class FileRequest:
    """`read` runs off the window's thread, and again after each answer. Then `take` gets what it gave.

    `title` completes "Could not open ...". `give_up` follows a failure or a cancellation.
    """

    title: str
    origin: Origin
    read: Callable[[Origin], Any]
    take: Callable[[Any], object]
    is_scan: bool = True
    give_up: Callable[[], object] = lambda: None
    role: Role | None = None


class Loader:
    """Files are read in turn, under the job key "load", so that labels always meet the scan they were opened for."""

    def __init__(self, jobs: Jobs, dialogs: Dialogs) -> None:
        self._jobs, self._dialogs = jobs, dialogs
        self._queue: list[FileRequest] = []
        self._asking: FileRequest | None = None

    def open(
        self,
        title: str,
        path: Path,
        read: Callable[[Origin], Any],
        take: Callable[[Any], object],
        *,
        is_scan: bool = True,
    ) -> None:
        """Queue a `FileRequest`. What is not a scan may be a DICOM segmentation, and has no mean over its volumes."""
        self._queue.append(FileRequest(title, Origin(path), read, take, is_scan))
        self.resume()

    def resume(self) -> None:
        """Read the next file, unless one is being read or asked about."""
        if not (self._asking or "load" in self._jobs.running) and (request := self._next_request()):
            self._start(request)

    def stop(self) -> None:
        """Cancel the file that is being read, and forget those that wait."""
        self._queue.clear()
        self._asking = None
        self._jobs.cancel("load")
        self._jobs.cancel("series")

    def _next_request(self) -> FileRequest | None:
        return self._queue.pop(0) if self._queue else None

    def _start(self, request: FileRequest) -> None:
        def work(control: Control) -> object:
            if needs_series(request.origin):
                return None
            try:
                outcome = request.read(request.origin)
            except (UnknownLayout, SeveralVolumes, ConflictingForms, OtherFrame) as ambiguity:
                return ambiguity
            compile_display(control)  # No image is shown until it can be drawn without compiling.
            return outcome

        def done(outcome: object) -> None:
            if outcome is None:
                self._asking = request
                self._ask_for_series(request)
            elif isinstance(outcome, _Ambiguity):
                self._asking = request
                self._ask_about(request, outcome)
            else:
                request.take(outcome)
                self.resume()

        def stopped() -> None:
            request.give_up()
            self.resume()

        job = Job(f"open {request.title}", f"Reading {request.origin.name}…", work, done, on_stop=stopped)
        self._jobs.start("load", job)

    def _answered(self, request: FileRequest, origin: Origin | None) -> None:
        """`origin` has one more thing decided, or is None if the user cancelled."""
        if self._asking is not request:
            return
        self._asking = None
        if origin is None:
            request.give_up()
            self.resume()
        else:
            self._start(replace(request, origin=origin))

    def _ask_for_series(self, request: FileRequest) -> None:
        def answer(origins: dict[str, Origin]) -> None:
            self._answered(request, origins.get(asked))

        asked = request.role or "other"
        parts: dict[str, str] = {asked: request.title.removeprefix("the ").capitalize()}
        for_labels = () if request.is_scan else parts
        SeriesBrowser(self._dialogs.parent, self._jobs, request.origin, parts, asked, answer, for_labels).start()

    def _ask_about(self, request: FileRequest, ambiguity: _Ambiguity) -> None:
        origin, parent = request.origin, self._dialogs.parent

        def decide(field: str, value: Any) -> None:
            self._answered(request, None if value is None else replace(origin, **{field: value}))

        if isinstance(ambiguity, UnknownLayout):
            open_dialog(LayoutDialog(parent, ambiguity, partial(decide, "layout")))
        elif isinstance(ambiguity, SeveralVolumes):
            open_dialog(
                VolumeDialog(parent, origin.name, ambiguity.count, partial(decide, "volume"), mean=request.is_scan)
            )
        elif isinstance(ambiguity, OtherFrame):
            text = f"{ambiguity}\n\nOpen it here only if you know that the two share their coordinates."
            choices = {"Open anyway": True, "Cancel": None}
            answers = {verb: partial(decide, "other_frame", choice) for verb, choice in choices.items()}
            self._dialogs.ask("Another frame of reference", text, answers, risky="Open anyway")
        else:
            text = (
                f"{origin.name}\n\n{ambiguity}\n\nThe qform usually holds the scanner's position, and the sform one "
                "that a program gave it later. If they differ by a mirror, the wrong one swaps left and right."
            )
            forms = {"Use the sform": "sform", "Use the qform": "qform", "Cancel": None}
            answers = {verb: partial(decide, "form", form) for verb, form in forms.items()}
            self._dialogs.ask("Choose an orientation", text, answers)


def announcing_compilation(control: Control) -> AbstractContextManager[None]:
    """Within it, a job reports that it is waiting for a kernel to be compiled."""
    return when_compiling(lambda: control.report(_COMPILING))


def compile_display(control: Control) -> None:
    """A job's work: compile or load the kernels that draw the slices."""
    with announcing_compilation(control):
        warm_kernels()


_LAYOUTS: dict[TensorLayout, tuple[str, str]] = {
    "fsl": ("FSL dtifit", "xx xy xz yy yz zz, along the voxel axes"),
    "symmatrix": ("NIfTI symmetric matrix (ANTs, DIPY)", "xx xy yy xz yz zz, along the voxel axes"),
    "dtitk": ("DTI-TK", "xx xy yy xz yz zz, in units of 0.001 mm²/s"),
    "mrtrix": ("MRtrix", "xx yy zz xy xz yz, along the scanner's axes"),
}


class LayoutDialog(QDialog):
    """`answer` gets the layout, or None if the user cancels."""

    def __init__(
        self, parent: QWidget, unknown: UnknownLayout, answer: Callable[[TensorLayout | None], object]
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Tensor layout")
        self.setMinimumWidth(460)
        problem = Text(f"{unknown.path.name} does not say how its six volumes are ordered.", wrap=True)
        self.choices: dict[TensorLayout, QRadioButton] = {}
        for name, (title, order) in _LAYOUTS.items():
            likeliest = name == unknown.suggested
            self.choices[name] = button = QRadioButton(title + " — fits its values best" * likeliest)
            button.setChecked(likeliest)
            button.setToolTip(order)
        advice = "A wrong layout turns the fibres the wrong way. Check their direction lines once it is open."
        question = Text("Which program wrote it?", "strong"), *self.choices.values(), Text(advice, "muted", wrap=True)
        fill_dialog(self, problem, *question, dialog_buttons(self, "Open", "Cancel"), spacing=8)
        self.accepted.connect(lambda: answer(next(name for name, each in self.choices.items() if each.isChecked())))
        self.rejected.connect(lambda: answer(None))


class VolumeDialog(QDialog):
    """The user counts from 1, and `answer` gets an index from 0, "mean", or None if the user cancels."""

    def __init__(
        self, parent: QWidget, name: str, count: int, answer: Callable[[VolumeChoice | None], object], *, mean: bool
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Choose a volume")
        self.setMinimumWidth(400)
        self.one, self.mean = QRadioButton("One volume"), QRadioButton(f"The mean of all {count}")
        self.one.setToolTip("Open one time point, echo or direction")
        self.mean.setToolTip("Less noisy, but blurred if the patient moved" if mean else "Labels have no mean")
        self.one.setChecked(True)
        self.mean.setEnabled(mean)
        self.number = QSpinBox(minimum=1, maximum=count, suffix=f" of {count}")
        self.number.setToolTip("The first volume is 1")
        self.one.toggled.connect(self.number.setEnabled)
        question = Text(f"{name} holds {count} volumes. Which is to be opened?", wrap=True)
        one = row(self.one, self.number, stretch=self.one)
        fill_dialog(self, question, one, self.mean, dialog_buttons(self, "Open", "Cancel"), spacing=8)
        self.accepted.connect(lambda: answer("mean" if self.mean.isChecked() else self.number.value() - 1))
        self.rejected.connect(lambda: answer(None))
