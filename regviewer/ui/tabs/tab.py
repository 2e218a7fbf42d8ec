"""One page of the pane to the right of the views."""

import sys
from typing import ClassVar

from PySide6.QtWidgets import QVBoxLayout, QWidget

from regviewer.ui.context import Context


class Tab(QWidget):
    """A subclass fills `body`. Setting `ViewState.tab` to its `name` brings it to the front."""

    name: ClassVar[str]
    title: ClassVar[str]

    def __init__(self, context: Context) -> None:
        super().__init__()
        self.context = context
        self.body = QVBoxLayout(self)
        self.body.setContentsMargins(10, 8, 10, 8)
        self.body.setSpacing(6)

    @classmethod
    def tip(cls) -> str:
        """The first line of the docstring of the tab's module."""
        return (sys.modules[cls.__module__].__doc__ or cls.title).partition("\n")[0].rstrip(".")
