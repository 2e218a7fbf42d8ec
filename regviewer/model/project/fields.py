"""The plain fields of a dataclass to and from JSON, so that a new field is kept without a word here."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, get_type_hints

import numpy as np
from pydantic import ConfigDict, TypeAdapter, ValidationError

_FINITE = ConfigDict(allow_inf_nan=False)


def plain_fields(holder: object, but: Collection[str] = ()) -> dict[str, Any]:
    """Those that hold numbers, text, None or tuples of these."""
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
