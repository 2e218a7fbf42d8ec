"""Lists, counts and signs in sentences, and short reprs."""

import dataclasses
from collections.abc import Iterable, Sequence
from typing import Any

_MOST_SHOWN, _LONGEST_SHOWN = 4, 70


def listed(items: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def some_of(names: Iterable[str], most: int = 4) -> str:
    """As in "a, b and c", or "a, b, c, d and 7 more"."""
    words = list(names)
    return first_few(words, most) if len(words) > most else listed(words)


def first_few(names: Sequence[str], most: int) -> str:
    """As in "a, b, c", or "a, b, c and 7 more"."""
    more = len(names) - most
    return ", ".join(names[:most]) + (f" and {more} more" if more > 0 else "")


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def signed(value: float, decimals: int = 2) -> str:
    """With a plus or a true minus sign, and neither if it rounds to 0."""
    size = f"{abs(value):.{decimals}f}"
    return size if float(size) == 0 else ("+" if value > 0 else "−") + size


def brief_repr(self: Any) -> str:
    """The `__repr__` of a dataclass that holds images or long tables, which it gives by their kind and size alone."""
    shown = (each.name for each in dataclasses.fields(self) if each.repr)
    return f"{type(self).__name__}({', '.join(f'{name}={_brief(getattr(self, name))}' for name in shown)})"


def _brief(value: Any) -> str:
    if hasattr(value, "verdict"):
        return f"<{type(value).__name__}: {value.verdict}>"
    if shape := getattr(getattr(value, "grid", value), "shape", None):
        return f"<{type(value).__name__} {' x '.join(map(str, shape))}>"
    if isinstance(value, tuple | list | dict) and len(value) > _MOST_SHOWN:
        return f"<{len(value)} entries>"
    text = repr(value)
    return text if len(text) <= _LONGEST_SHOWN and "\n" not in text else f"<{type(value).__name__}>"
