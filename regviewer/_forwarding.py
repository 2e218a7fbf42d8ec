"""What programs get when they import: the public functions, and released modules at the paths that they had."""

import importlib
import sys
from collections.abc import Sequence
from functools import cache
from importlib.machinery import ModuleSpec
from types import FunctionType, ModuleType

# Each released path, and the modules in which its names are now looked up. No entry is ever taken out.
MOVED: dict[str, tuple[str, ...]] = {
    "regviewer.batch": ("regviewer.api.batch",),
    "regviewer.change": ("regviewer.api.change",),
    "regviewer.cross_validation": ("regviewer.api.cross_validate",),
    "regviewer.evaluation": ("regviewer.api.evaluate",),
    "regviewer.group_settings": ("regviewer.api.compare",),
    "regviewer.groups": ("regviewer.api.compare",),
    "regviewer.labelling": ("regviewer.api.label",),
    "regviewer.methods": ("regviewer.api.methods",),
    "regviewer.presets": ("regviewer.api.presets",),
    "regviewer.sample": ("regviewer.api.resources",),
    "regviewer.shipped": ("regviewer.api.shipped",),
    "regviewer.template": ("regviewer.api.template",),
}


@cache
def published(member: object) -> object:
    """A member of the public API as programs get it: a function then names an argument that is of the wrong type."""
    from engine.arguments import explaining_arguments

    if not isinstance(member, FunctionType):
        return member
    function = explaining_arguments(member)
    function.__module__ = __package__  # Where pickle finds it.
    return function


class _Forwarder:
    """Finds and loads the modules of `MOVED`, as Python's import system asks it to."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in MOVED[module.__name__]:
            members = vars(importlib.import_module(home))
            public = vars(sys.modules[__package__])["__all__"]
            for name, member in members.items():
                if not name.startswith("_"):
                    setattr(module, name, published(member) if name in public else member)


def install() -> None:
    """Let Python's import system find the modules of `MOVED`."""
    sys.meta_path.append(_Forwarder())
