"""Measuring text for the PDF, and finding a font for every character."""

from contextlib import suppress
from functools import cache
from pathlib import Path

from matplotlib import font_manager, get_data_path
from matplotlib.ft2font import FT2Font, LoadFlags

FAMILY = "DejaVu Sans"
MM_A_POINT = 25.4 / 72
_MEASURED_AT = 100


@cache
def _font(path: str) -> FT2Font:
    font = FT2Font(path)
    font.set_size(_MEASURED_AT, 72)
    return font


@cache
def _glyph(character: str, bold: bool) -> tuple[str, float] | None:
    """The family that has it and its width in ems: matplotlib's own font, or else a TrueType font of this computer."""
    own = Path(get_data_path(), "fonts", "ttf", "DejaVuSans-Bold.ttf" if bold else "DejaVuSans.ttf")
    others = sorted(
        (entry.name, entry.fname)
        for entry in font_manager.fontManager.ttflist
        if (entry.style, entry.weight) == ("normal", 400)
        and entry.fname.lower().endswith((".ttf", ".ttc"))
        and not entry.fname.startswith(get_data_path())
    )
    for family, path in ((FAMILY, str(own)), *others):
        with suppress(OSError, RuntimeError):
            font = _font(path)
            if font.get_char_index(ord(character)):
                glyph = font.load_char(ord(character), LoadFlags.NO_HINTING)
                return family, glyph.linearHoriAdvance / 65536 / _MEASURED_AT
    return None


def drawable(text: str, bold: bool) -> str:
    """A character that no font has is spelt by its number, so that two names never look alike."""
    return "".join(each if _glyph(each, bold) else f"[U+{ord(each):04X}]" for each in text)


def families(text: str, bold: bool) -> list[str]:
    return list(dict.fromkeys([FAMILY, *(glyph[0] for each in text if (glyph := _glyph(each, bold)))]))


def width_mm(text: str, size: float, bold: bool = False) -> float:
    return size * MM_A_POINT * sum(glyph[1] for each in drawable(text, bold) if (glyph := _glyph(each, bold)))
