"""Asks which further formats to export."""

from collections.abc import Callable, Mapping

from PySide6.QtWidgets import QCheckBox, QDialog, QDialogButtonBox, QGridLayout, QVBoxLayout, QWidget

from regviewer.ui.widgets import Text, plain_tip


class ExtrasDialog(QDialog):
    """`offers` gives each kind's title, its help, and the reason if it is unavailable."""

    def __init__(
        self, parent: QWidget, offers: Mapping[str, tuple[str, str, str | None]], then: Callable[[list[str]], object]
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle("Export other formats")
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Cancel)
        self._go = buttons.addButton("Choose a folder…", QDialogButtonBox.ButtonRole.AcceptRole)
        self._go.setToolTip("Choose where the ticked formats are written")
        self._go.setEnabled(False)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.boxes: dict[str, QCheckBox] = {}
        grid = QGridLayout()
        grid.setColumnStretch(1, 1)
        grid.setHorizontalSpacing(16)
        grid.setVerticalSpacing(9)
        for index, (kind, (title, text, reason)) in enumerate(offers.items()):
            self.boxes[kind] = box = QCheckBox(title)
            box.setToolTip(plain_tip(f"{text}\n{reason}" if reason else text))
            box.setEnabled(reason is None)
            box.toggled.connect(lambda: self._go.setEnabled(bool(self._ticked())))
            grid.addWidget(box, index, 0)
            grid.addWidget(Text(reason or text, "muted" if reason else ""), index, 1)
        layout = QVBoxLayout(self)
        layout.setSpacing(12)
        layout.addWidget(Text("Tick what your other tools read.", "strong"))
        layout.addLayout(grid)
        layout.addWidget(buttons)
        self.accepted.connect(lambda: then(self._ticked()))

    def _ticked(self) -> list[str]:
        return [kind for kind, box in self.boxes.items() if box.isChecked()]
