"""Asks which program wrote six volumes of tensors."""

from collections.abc import Callable

from PySide6.QtWidgets import QDialog, QDialogButtonBox, QRadioButton, QVBoxLayout, QWidget

from engine.io import TensorLayout, UnknownLayout
from regviewer.ui.widgets import Text

_CHOICES: dict[TensorLayout, tuple[str, str]] = {
    "fsl": ("FSL dtifit", "xx xy xz yy yz zz, along the voxel axes"),
    "symmatrix": ("NIfTI symmetric matrix (ANTs, DIPY)", "xx xy yy xz yz zz, along the voxel axes"),
    "dtitk": ("DTI-TK", "xx xy yy xz yz zz, in units of 0.001 mm²/s"),
    "mrtrix": ("MRtrix", "xx yy zz xy xz yz, along the scanner's axes"),
}
_WIDTH = 460


class LayoutDialog(QDialog):
    """`answer` gets the layout, or None if the user cancels."""

    def __init__(
        self, parent: QWidget, unknown: UnknownLayout, answer: Callable[[TensorLayout | None], object]
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Tensor layout")
        self.setMinimumWidth(_WIDTH)
        layout = QVBoxLayout(self)
        layout.setSpacing(8)
        layout.addWidget(Text(f"{unknown.path.name} does not say how its six volumes are ordered.", wrap=True))
        layout.addWidget(Text("Which program wrote it?", "strong"))
        self.choices: dict[TensorLayout, QRadioButton] = {}
        for name, (title, order) in _CHOICES.items():
            likeliest = name == unknown.suggested
            self.choices[name] = button = QRadioButton(title + " — fits its values best" * likeliest)
            button.setChecked(likeliest)
            button.setToolTip(order)
            layout.addWidget(button)
        advice = "A wrong layout turns the fibres the wrong way. Check their direction lines once it is open."
        layout.addWidget(Text(advice, "muted", wrap=True))
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Open | QDialogButtonBox.StandardButton.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        layout.addWidget(buttons)
        self.accepted.connect(lambda: answer(next(name for name, each in self.choices.items() if each.isChecked())))
        self.rejected.connect(lambda: answer(None))
