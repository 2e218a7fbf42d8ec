"""The import paths of released modules that have moved. Programs that use them keep working."""

import importlib
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType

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


class _Forwarder:
    """Finds and loads the modules of `MOVED`, as Python's import system asks it to."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in MOVED[module.__name__]:
            members = vars(importlib.import_module(home))
            vars(module).update({name: member for name, member in members.items() if not name.startswith("_")})


def install() -> None:
    """Let Python's import system find the modules of `MOVED`."""
    sys.meta_path.append(_Forwarder())
