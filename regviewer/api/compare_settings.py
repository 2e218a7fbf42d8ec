"""The settings of a group comparison, from fields or from a file."""

from pathlib import Path
from typing import Any

from engine.errors import InputError
from engine.io.files import PathLike, naming
from engine.io.text import read_json
from engine.io.validation import UNUSABLE_SETTINGS, refuse_newer, validating
from engine.registration.settings_file import settings_from
from engine.workflows.compare.settings import CompareSettings
from regviewer.api.presets import preset


def compare_settings(**fields: Any) -> CompareSettings:
    """As `CompareSettings`, but mistakes raise `InputError`."""
    with validating(UNUSABLE_SETTINGS):
        return CompareSettings.model_validate(fields)


def read_compare_settings(path: PathLike) -> CompareSettings:
    """From a comparison's `run.json`, or its `settings` alone. `registration` may name a preset."""
    content = read_json(Path(path))
    with naming(Path(path)):
        inner = content.get("settings", content)
        if not isinstance(inner, dict) or content.get("kind", "compare") != "compare":
            raise InputError("it holds no settings of a comparison.")
        for each in (content, inner):
            refuse_newer(each, 1)
        if (given := inner.get("registration")) is not None:
            inner["registration"] = preset(given.lower()) if isinstance(given, str) else settings_from(given)
        return compare_settings(**inner)
