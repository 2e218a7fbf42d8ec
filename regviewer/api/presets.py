"""Named settings: those that ship with RegViewer, and the user's own."""

import json
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from platformdirs import user_config_path

from engine.errors import InputError
from engine.io.files import os_errors
from engine.registration.settings import Settings
from engine.registration.settings_file import read_settings, settings_from, write_settings
from regviewer.api.resources import resource

_LONGEST_NAME = 50
# Users may have saved presets of their own under these names first, and theirs then stand.
_SHIPPED_LATER = {"accurate"}
_UNFIT_FOR_FILES = re.compile(r'^\.|[<>:"/\\|?*%]')


@dataclass(frozen=True)
class Preset:
    title: str
    description: str
    settings: Settings


@cache
def shipped_presets() -> dict[str, Preset]:
    entries = json.loads(resource("presets", "presets.json").read_text(encoding="utf-8"))
    return {
        name: Preset(entry["title"], entry["description"], Settings.model_validate(entry["settings"]))
        for name, entry in entries.items()
    }


def presets() -> dict[str, Preset]:
    """By name, in the order in which to offer them: the shipped ones, then those of the user's that can be read."""
    found = dict(shipped_presets())
    for name, path in user_preset_files().items():
        with suppress(InputError):
            found[name] = Preset(name, "A preset of your own.", read_settings(path))
    return found


def preset(name: str = "default") -> Settings:
    """The settings of a shipped preset, or of one that the user has saved."""
    own = user_preset_files()
    if name in shipped_presets() and name not in own:
        return shipped_presets()[name].settings
    if name not in own:
        raise InputError(f"There is no preset named {name!r}. Choose from {', '.join((*shipped_presets(), *own))}.")
    return read_settings(own[name])


def registration_from(given: Any) -> Settings:
    """The `registration` in a workflow's settings file: whole settings, or a preset's name in any case."""
    if isinstance(given, str):
        return preset(given if given in user_preset_files() else user_preset_like(given) or given.strip().lower())
    return preset() if given is None else settings_from(given)


def user_presets_folder() -> Path:
    """It holds ordinary settings files, each named after its preset."""
    return user_config_path("regviewer", appauthor=False) / "presets"


def user_preset_files() -> dict[str, Path]:
    try:
        files = {unquote(path.stem): path for path in user_presets_folder().glob("[!.]*.json")}
    except OSError:
        return {}
    taken = shipped_presets().keys() - _SHIPPED_LATER
    return {name: files[name] for name in sorted(files, key=str.casefold) if name not in taken}


def user_preset_like(name: str) -> str | None:
    """The one that saving under this name would replace. Case does not count, as on many file systems."""
    return next((each for each in user_preset_files() if each.casefold() == name.strip().casefold()), None)


def save_preset(name: str, settings: Settings) -> str:
    """Returns the name that it is listed under."""
    name = user_preset_like(name) or name.strip()
    if not (0 < len(name) <= _LONGEST_NAME and name.isprintable()):
        raise InputError(f"A preset needs a name of 1 to {_LONGEST_NAME} letters, digits or signs.")
    is_shipped = any(name.casefold() in (key, each.title.casefold()) for key, each in shipped_presets().items())
    if is_shipped and name not in user_preset_files():
        raise InputError(f"A preset named {name!r} comes with RegViewer. Choose another name.")
    stem = _UNFIT_FOR_FILES.sub(lambda sign: f"%{ord(sign[0]):02X}", name)
    write_settings(user_preset_files().get(name, user_presets_folder() / f"{stem}.json"), settings)
    return name


def delete_preset(name: str) -> None:
    if path := user_preset_files().get(name):
        with os_errors(f"Cannot delete {path}"):
            path.unlink(missing_ok=True)
