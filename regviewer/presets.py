"""The named settings that ship with RegViewer."""

import json
from dataclasses import dataclass
from functools import cache

from engine.errors import InputError
from engine.registration.settings import Settings
from regviewer.resource_files import resource


@dataclass(frozen=True)
class Preset:
    title: str
    description: str
    settings: Settings


@cache
def presets() -> dict[str, Preset]:
    """By name, in the order in which to offer them."""
    entries = json.loads(resource("presets", "presets.json").read_text(encoding="utf-8"))
    return {
        name: Preset(entry["title"], entry["description"], Settings.model_validate(entry["settings"]))
        for name, entry in entries.items()
    }


def preset(name: str = "default") -> Settings:
    """The settings of a shipped preset."""
    if name not in presets():
        raise InputError(f"There is no preset named {name!r}. Choose from {', '.join(presets())}.")
    return presets()[name].settings
