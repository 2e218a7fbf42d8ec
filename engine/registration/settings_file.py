"""Settings from and to JSON."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from engine.errors import InputError
from engine.io.files import PathLike
from engine.io.text import read_json, write_json
from engine.io.validation import UNUSABLE_SETTINGS, refuse_newer, validating
from engine.registration.settings import Settings


def _lowered(content: Any) -> Any:
    """Every name and choice in the settings is in lower case, so another case can mean nothing else."""
    if isinstance(content, Mapping):
        lowered = {_lowered(key): _lowered(value) for key, value in content.items()}
        return lowered if len(lowered) == len(content) else content
    if isinstance(content, list):
        return [_lowered(each) for each in content]
    return content.lower() if isinstance(content, str) else content


def _validated(content: Any) -> Settings:
    if isinstance(content, Mapping):
        refuse_newer(content, Settings.model_fields["version"].default)
    with validating():
        return Settings.model_validate(_lowered(content))


def settings_from(mapping: Mapping[str, Any]) -> Settings:
    """Settings from nested dicts and lists, as `Settings.model_dump()` gives them."""
    try:
        return _validated(mapping)
    except InputError as error:
        raise InputError(f"{UNUSABLE_SETTINGS}{error}") from error


def read_settings(path: PathLike) -> Settings:
    """From a settings file, or from the `run.json` of an earlier registration."""
    content = read_json(Path(path))
    try:
        refuse_newer(content, Settings.model_fields["version"].default)  # Of a run.json as a whole, too.
        return _validated(content if "stages" in content else content.get("settings", content))
    except InputError as error:
        raise InputError(f"Cannot use the settings in {path}: {error}") from error


def write_settings(path: PathLike, settings: Settings) -> None:
    """As JSON that `read_settings` reads, with every default written out."""
    write_json(Path(path), settings.model_dump(mode="json"))
