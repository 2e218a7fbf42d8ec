"""Asks which volume of a 4-D scan to open."""

from collections.abc import Callable

from PySide6.QtWidgets import QDialog, QDialogButtonBox, QRadioButton, QSpinBox, QVBoxLayout, QWidget

from engine.image import VolumeChoice
from regviewer.ui.widgets import Text, row

_WIDTH = 400


class VolumeDialog(QDialog):
    """The user counts from 1, and `answer` gets an index from 0, "mean", or None if the user cancels."""

    def __init__(
        self, parent: QWidget, name: str, count: int, answer: Callable[[VolumeChoice | None], object], *, mean: bool
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Choose a volume")
        self.setMinimumWidth(_WIDTH)
        self.one, self.mean = QRadioButton("One volume"), QRadioButton(f"The mean of all {count}")
        self.one.setToolTip("Open one time point, echo or direction")
        self.mean.setToolTip("Less noisy, but blurred if the patient moved" if mean else "Labels have no mean")
        self.one.setChecked(True)
        self.mean.setEnabled(mean)
        self.number = QSpinBox(minimum=1, maximum=count, suffix=f" of {count}")
        self.number.setToolTip("The first volume is 1")
        self.one.toggled.connect(self.number.setEnabled)
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Open | QDialogButtonBox.StandardButton.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout = QVBoxLayout(self)
        layout.setSpacing(8)
        layout.addWidget(Text(f"{name} holds {count} volumes. Which is to be opened?", wrap=True))
        layout.addLayout(row(self.one, self.number, stretch=self.one))
        layout.addWidget(self.mean)
        layout.addWidget(buttons)
        self.accepted.connect(lambda: answer("mean" if self.mean.isChecked() else self.number.value() - 1))
        self.rejected.connect(lambda: answer(None))
