"""Saying which argument was of the wrong kind, where Python would name a missing attribute deep inside.

Arguments are looked at only once a call has failed, so whatever worked without being of the annotated type still does.
"""

import dataclasses
import inspect
import numbers
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from functools import wraps
from types import UnionType
from typing import Any, Literal, ParamSpec, TypeVar, Union, get_args, get_origin, get_type_hints

from engine.errors import InputError

_Parameters = ParamSpec("_Parameters")
_Returned = TypeVar("_Returned")

_NUMBERS: dict[Any, Any] = {int: numbers.Integral, float: numbers.Real, bool: object}
# By what was expected and what was given.
_ADVICE = {
    ("Volume", "path"): "Read the file with read_volume.",
    ("LabelMap", "path"): "Read the file with read_labels.",
    ("PointSet", "path"): "Read the file with read_points.",
    ("Registration", "path"): "Read the folder with load_result.",
    ("Cohort", "path"): "Read it with read_cohort.",
    ("Settings", "path"): "Use preset(name), or read_settings(path).",
    ("Settings", "dict"): "Use settings_from(mapping).",
    ("Term", "path"): "Use Term(metric=name).",
    ("Volume", "ndarray"): "Place the array with Volume(data, grid).",
    ("LabelMap", "ndarray"): "Place the array with LabelMap(data, grid).",
    ("Grid", "ndarray"): "Use Grid(shape, world_from_ijk).",
    ("Grid", "Volume"): "Give the scan's grid.",
    ("Transform", "ndarray"): "Use Affine(matrix).",
    ("Transform", "Registration"): "Give its moving_from_fixed, or its fixed_from_moving.",
    ("Registration", "RegistrationRun"): "Give its registration.",
}


class WrongType(InputError, TypeError):
    """An argument is of another kind than its function takes."""


def explaining_arguments(function: Callable[_Parameters, _Returned]) -> Callable[_Parameters, _Returned]:
    """`function`, but a failure with an argument of the wrong type raises `WrongType`, which names that argument.

    The fields of a dataclass count too, so this also serves a `__post_init__`.
    """

    @wraps(function)
    def explaining(*arguments: _Parameters.args, **keywords: _Parameters.kwargs) -> _Returned:
        try:
            return function(*arguments, **keywords)
        except InputError:
            raise
        except (AttributeError, TypeError, LookupError, ValueError, AssertionError) as error:
            if fault := next(_faults_of_call(function, arguments, keywords), None):
                raise WrongType(fault) from error
            raise

    return explaining


def require(name: str, value: object, kind: type) -> None:
    """Raise `WrongType` unless the argument of this name is a `kind`."""
    if not isinstance(value, kind):
        raise WrongType(_fault(name, value, [kind]))


def _faults_of_call(function: Callable[..., Any], arguments: Any, keywords: Any) -> Iterator[str]:
    signature, hints = inspect.signature(function), _hints(function)
    try:
        given = signature.bind(*arguments, **keywords).arguments
    except TypeError:  # Python's own words on a missing or unknown argument stand.
        return
    for name, value in given.items():
        shown = type(value).__name__ if name == "self" else f"{function.__name__}'s argument {name}"
        for each in value if signature.parameters[name].kind is inspect.Parameter.VAR_POSITIONAL else [value]:
            yield from _faults(shown, each, hints.get(name, object))


def _hints(owner: Any) -> dict[str, Any]:
    try:
        return get_type_hints(owner)
    except NameError:  # A type that is imported for type checkers alone.
        return {}


def _alternatives(hint: Any) -> Iterator[Any]:
    if get_origin(hint) in (Union, UnionType) or isinstance(hint, TypeVar):
        for each in get_args(hint) or hint.__constraints__ or [hint.__bound__ or object]:
            yield from _alternatives(each)
    elif get_origin(hint) is Literal:
        yield from dict.fromkeys(map(type, get_args(hint)))
    else:
        yield hint


def _is_a(value: object, hint: Any) -> bool:
    kind = get_origin(hint) or hint
    if kind in (tuple, list) or (isinstance(kind, type) and kind.__name__ in ("Sequence", "Iterable", "Collection")):
        return isinstance(value, Iterable) and not isinstance(value, str)
    try:
        return kind is Any or isinstance(value, _NUMBERS.get(kind, kind))
    except TypeError:  # A protocol.
        return True


def _faults(name: str, value: Any, hint: Any) -> Iterator[str]:
    kinds = list(_alternatives(hint))
    if (fitting := next((each for each in kinds if _is_a(value, each)), None)) is None:
        yield _fault(name, value, kinds)
    elif dataclasses.is_dataclass(value):
        hints = _hints(type(value))
        for field in dataclasses.fields(value):
            if "ndarray" not in str(hint := hints.get(field.name, object)):  # Any array-like will do.
                yield from _faults(f"{name}.{field.name}", getattr(value, field.name), hint)
    elif isinstance(value, tuple | list) and len(items := set(get_args(fitting)) - {...}) == 1:
        for index, each in enumerate(value):
            yield from _faults(f"{name}[{index}]", each, next(iter(items)))


def _fault(name: str, value: object, kinds: Collection[Any]) -> str:
    expected = [_title(kind) for kind in kinds if kind is not type(None)]
    given = "path" if isinstance(value, str | os.PathLike) else type(value).__name__
    advice = next((f" {_ADVICE[each, given]}" for each in expected if (each, given) in _ADVICE), "")
    found = "None" if value is None else f"of type {type(value).__name__}"
    return f"{name} must be a {' or a '.join(dict.fromkeys(expected))}, but it is {found}.{advice}"


def _title(hint: Any) -> str:
    kind, items = get_origin(hint) or hint, get_args(hint)
    if items and issubclass(kind, Iterable) and not issubclass(kind, Mapping):
        return f"list of {' or '.join(map(_title, _alternatives(items[0])))}"
    return {"Callable": "function", "PathLike": "path"}.get(kind.__name__, str(kind.__name__))
