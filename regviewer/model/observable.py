"""State that tells its watchers when it changes, and its plain fields to and from JSON.

Fields are found by their annotations, so a project or the preferences keep a new one without further code.
"""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache, cached_property
from typing import Any, get_type_hints

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError

_FINITE = ConfigDict(allow_inf_nan=False)


class Observable:
    """A base for dataclasses whose fields compare with `==`. Change and watch it on one thread only."""

    @cached_property
    def _watchers(self) -> list[tuple[Callable[[], object], frozenset[str]]]:
        return []

    def watch(self, callback: Callable[[], object], *names: str) -> Callable[[], None]:
        """Call `callback` after a change to any of `names`, or to anything if none is given. Returns the undoing."""
        entry = (callback, frozenset(names))
        self._watchers.append(entry)
        return lambda: self._watchers.remove(entry)

    def update(self, **values: Any) -> None:
        """Set several fields, so that no watcher sees some of them changed and others not."""
        changed = [name for name, value in values.items() if getattr(self, name) != value]
        self.__dict__.update(values)
        self.notify(*changed)

    def notify(self, *changed: str) -> None:
        """Call the watchers of any of the `changed` names, which need not be fields."""
        for callback, names in list(self._watchers):
            if changed and (not names or names.intersection(changed)):
                callback()

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.__dict__:
            self.update(**{name: value})
        else:
            super().__setattr__(name, value)


def plain_fields(holder: object, but: Collection[str] = ()) -> dict[str, Any]:
    """The fields of a dataclass that hold numbers, text, None or tuples of these, as JSON holds them."""
    content = {}
    for each in fields(holder) if is_dataclass(holder) else ():
        if each.name not in but:
            with suppress(TypeError):
                content[each.name] = _plain(getattr(holder, each.name))
    return content


def fitting_fields(holder: object, content: object, but: Collection[str] = ()) -> dict[str, Any]:
    """The entries of `content` that name a plain field of `holder`, and fit its annotation."""
    kind: type = type(holder)
    present, values = plain_fields(holder, but), {}
    for name, value in content.items() if isinstance(content, Mapping) else ():
        if name in present:
            with suppress(ValidationError):
                same = value == present[name]  # Most are, and a checker takes a millisecond to build.
                values[name] = getattr(holder, name) if same else _checker(kind, name).validate_python(value)
    return values


def _plain(value: object) -> Any:
    if isinstance(value, tuple):
        return [_plain(each) for each in value]
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and np.isfinite(value)):
        return value
    raise TypeError


@cache
def _checker(kind: type, name: str) -> TypeAdapter[Any]:
    return TypeAdapter(get_type_hints(kind)[name], config=_FINITE)
