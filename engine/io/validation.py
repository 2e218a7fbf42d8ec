"""Checking settings and records against their models, with mistakes put in plain words."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from engine.errors import InputError
from engine.io.files import naming
from engine.io.text import read_json

_Model = TypeVar("_Model", bound=BaseModel)

UNUSABLE_SETTINGS = "These settings cannot be used: "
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


@contextmanager
def validating(lead: str = "") -> Iterator[None]:
    """A model's refusal inside becomes an `InputError`: `lead`, and then the mistakes in plain words."""
    try:
        yield
    except ValidationError as error:
        raise InputError(lead + in_plain_words(error)) from error


def refuse_newer(content: Mapping[str, Any], known: int) -> None:
    """Raise if the "version" of a record is above `known`, the newest that this RegViewer reads."""
    if isinstance(version := content.get("version"), int) and version > known:
        raise InputError(f"a newer RegViewer wrote it (format {version}; this one reads {known}). Update RegViewer.")


def read_model(path: Path, model: type[_Model], version: int) -> _Model:
    """A JSON file, validated as `model`. `version` is the newest that this RegViewer reads."""
    content = read_json(path)
    with naming(path), validating():
        refuse_newer(content, version)
        return model.model_validate(content)
