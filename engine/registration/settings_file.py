"""Settings from and to JSON, with mistakes put in plain words."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from engine.errors import InputError
from engine.io.files import PathLike
from engine.io.text import read_json, write_json
from engine.registration.settings import Settings

_ITEM_NAMES = {"stages": "stage", "terms": "term", "schedule": "level"}
_WORDING = {
    "missing": "is missing",
    "extra_forbidden": "is not a known name",
    "too_short": "needs at least one entry",
    "tuple_type": "should be a list",
    "model_type": "should be an object, in braces",
    "int_parsing": "should be a whole number",
    "int_from_float": "should be a whole number",
    "int_type": "should be a whole number",
    "float_parsing": "should be a number",
    "float_type": "should be a number",
}
_MOST_SHOWN = 3


def in_plain_words(error: ValidationError) -> str:
    """The first few mistakes, each with its place, as in "stage 2, level 1, shrink should be ..."."""
    found = error.errors()
    # A list whose entries were all refused is also reported as empty.
    found = [mistake for mistake in found if not (mistake["type"] == "too_short" and mistake["input"])] or found
    sentences = []
    for mistake in found[:_MOST_SHOWN]:
        steps: list[str] = []
        for step in mistake["loc"]:
            if isinstance(step, int) and steps:
                steps[-1] = f"{_ITEM_NAMES.get(steps[-1], steps[-1])} {step + 1}"
            else:
                steps.append(str(step))
        place, kind, given = ", ".join(steps), mistake["type"], mistake["input"]
        words = _WORDING.get(kind) or mistake["msg"].removeprefix("Input ").removeprefix("Value error, ")
        if kind == "value_error":
            sentences.append(f"in {place}, {words}" if place else words)
            continue
        if kind != "extra_forbidden" and isinstance(given, str | int | float):
            words += f", not {given!r:.40}"
        sentences.append(f"{place or 'the whole'} {words}")
    more = len(found) - len(sentences)
    return "; ".join(sentences) + (f"; and {more} more." if more else ".")


def refuse_newer(content: Mapping[str, Any], known: int) -> None:
    if isinstance(version := content.get("version"), int) and version > known:
        raise InputError(f"a newer RegViewer wrote it (format {version}; this one reads {known}). Update RegViewer.")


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
    try:
        return Settings.model_validate(_lowered(content))
    except ValidationError as error:
        raise InputError(in_plain_words(error)) from error


def settings_from(mapping: Mapping[str, Any]) -> Settings:
    """Settings from nested dicts and lists, as `Settings.model_dump()` gives them."""
    try:
        return _validated(mapping)
    except InputError as error:
        raise InputError(f"These settings cannot be used: {error}") from error


def read_settings(path: PathLike) -> Settings:
    """From a settings file, or from the `run.json` of an earlier registration."""
    content = read_json(Path(path))
    try:
        return _validated(content if "stages" in content else content.get("settings", content))
    except InputError as error:
        raise InputError(f"Cannot use the settings in {path}: {error}") from error


def write_settings(path: PathLike, settings: Settings) -> None:
    write_json(Path(path), settings.model_dump(mode="json"))
