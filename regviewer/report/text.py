"""Users' text and numbers, made fit to print."""

import unicodedata

# Overrides and isolates, with which a name could reorder the text around it.
_REORDERING = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def printable(text: str) -> str:
    """On one line, and without control characters or the stray bytes of a file name that is not UTF-8."""
    return "".join(
        "\ufffd" if unicodedata.category(each) in ("Cc", "Cs") or each in _REORDERING else each
        for each in " ".join(text.split())
    )


def shortened(text: str, most: int) -> str:
    """Gives up its middle, because a name's side is at its start or its end."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[len(text) - (most - 1) // 2 :]}"


def decimal(value: float) -> str:
    """Two decimals, so that a column lines up. What is there, however small, never reads as 0."""
    return "<0.01" if 0 < value < 0.005 else f"{value:.2f}"
