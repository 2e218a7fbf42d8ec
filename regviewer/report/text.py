"""Users' text, numbers and places, made fit to print."""

import math
import unicodedata
from collections.abc import Sequence

from engine.measure.verdict import Place
from regviewer.model.wording import position_text

# Overrides and isolates, with which a name could reorder the text around it.
_REORDERING = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")
_PLACES = 3


def printable(text: str) -> str:
    """On one line, and without control characters or the stray bytes of a file name that is not UTF-8."""
    return "".join(
        "\ufffd" if unicodedata.category(each) in ("Cc", "Cs") or each in _REORDERING else each
        for each in " ".join(text.split())
    )


def shortened(text: str, most: int) -> str:
    """Gives up its middle, because a name's side is at its start or its end."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[len(text) - (most - 1) // 2 :]}"


def significant(value: float) -> str:
    """Three significant digits, and never an exponent."""
    return f"{value:.{max(0, 2 - math.floor(math.log10(value)))}f}" if value else "0"


def places_text(places: Sequence[Place]) -> str:
    words = "; ".join(f"{position_text(place.point)} ({printable(place.text)})" for place in places[:_PLACES])
    return f"Places to look at first: {words}." if words else ""
