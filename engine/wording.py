"""Lists, counts and signs in sentences."""

from collections.abc import Iterable, Sequence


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
