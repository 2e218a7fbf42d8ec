"""A panel, a tab and a command that are given their study."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from regviewer.ui.services import commands
from regviewer.ui.widgets import panels


class Panel(panels.Panel):
    def __init__(self, context: Any) -> None:
        super().__init__()
        self.context = context


class Tab(panels.Tab):
    name: ClassVar[str]
    title: ClassVar[str]

    def __init__(self, context: Any) -> None:
        super().__init__()
        self.context = context

    @classmethod
    def tip(cls) -> str:
        return (sys.modules[cls.__module__].__doc__ or cls.title).partition("\n")[0].rstrip(".")


@dataclass(frozen=True)
class Command:
    name: str
    title: str | Callable[[Any], str]
    run: Callable[[Any], object]
    menu: str = ""
    shortcut: str = ""
    icon: str = ""
    tip: str = ""
    toolbar: bool = False
    enabled: Callable[[Any], bool] = lambda _: True
    checked: Callable[[Any], bool] | None = None
    other_shortcut: str = ""
    icon_only: bool = False

    def bound(self, study: Any) -> commands.Command:
        fields: dict[str, Any] = {
            name: partial(each, study) if callable(each) else each for name, each in vars(self).items()
        }
        return commands.Command(**fields)
