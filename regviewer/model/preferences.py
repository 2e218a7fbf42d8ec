"""What RegViewer remembers about its user from one day to the next."""

import logging
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import partial
from pathlib import Path
from typing import Any, Literal

from platformdirs import user_config_path

from engine.errors import InputError
from engine.io.text import read_json, write_json
from regviewer.model.observable import Observable, fitting_fields
from regviewer.model.origins import Origin

VERSION = 1
MOST_RECENT = 8

_LOG = logging.getLogger(__name__)


@dataclass(eq=False)
class Preferences(Observable):
    """The recent lists hold absolute paths, or origins as text, newest first."""

    theme: Literal["dark", "light"] = "dark"
    recent_projects: tuple[str, ...] = ()
    recent_files: tuple[str, ...] = ()

    def remember(self, name: Literal["recent_projects", "recent_files"], paths: Iterable[Path | Origin]) -> None:
        """Put these first in a recent list."""
        newest = ((each if isinstance(each, Origin) else Origin(each)).as_text() for each in paths)
        setattr(self, name, tuple(dict.fromkeys((*newest, *getattr(self, name))))[:MOST_RECENT])


def preferences_path() -> Path:
    """The user's preferences file, which need not exist."""
    return user_config_path("regviewer", appauthor=False) / "preferences.json"


def stored_preferences() -> Preferences:
    """Each change is written back. What cannot be read keeps its default, and a newer release's file is left alone."""
    path, preferences = preferences_path(), Preferences()
    content = _read(path) or {}
    preferences.update(**(values := fitting_fields(preferences, content)))
    for each in fields(preferences):
        if each.name in content and each.name not in values:
            _LOG.warning("In %s, %s cannot be %.40r. The default is used.", path, each.name, content[each.name])
        preferences.watch(partial(_write, path, preferences, each.name), each.name)
    return preferences


def _read(path: Path) -> dict[str, Any] | None:
    """None if a newer RegViewer wrote it."""
    try:
        content = read_json(path)
    except InputError as error:
        if os.path.lexists(path):
            _LOG.warning("%s The default preferences are used.", error)
        return {}
    return None if isinstance(version := content.get("version"), int) and version > VERSION else content


def _write(path: Path, preferences: Preferences, name: str) -> None:
    """Only the one entry, since another window may have changed the others."""
    if (content := _read(path)) is not None:
        with suppress(InputError):  # A home folder that cannot be written to must not stop the work.
            write_json(path, content | {"version": VERSION, name: getattr(preferences, name)})
