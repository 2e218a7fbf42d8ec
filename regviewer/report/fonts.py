"""Any user's text as ReportLab can set it: escaped, and with a font for every character."""

import base64
import io
import itertools
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from xml.sax.saxutils import escape

from matplotlib import font_manager, get_data_path
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.transforms import Bbox
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase.pdfmetrics import registerFont, stringWidth
from reportlab.pdfbase.ttfonts import TTFError, TTFont

from regviewer.report.text import printable, shortened

_FAMILY = "DejaVu Sans"
_OWN_FILES = {
    bold: str(Path(get_data_path(), "fonts", "ttf", name))
    for bold, name in ((False, "DejaVuSans.ttf"), (True, "DejaVuSans-Bold.ttf"))
}
# The scripts whose letters join, change places or run from right to left: Hebrew to Myanmar, Khmer and Mongolian.
_LETTER = "\u0590-\u109f\u1780-\u18af\ufb1d-\ufdff\ufe70-\ufefc"
_COMPLEX_RUN = re.compile(rf"([{_LETTER}](?:[{_LETTER}\W\d_]*[{_LETTER}])?)")
# Such a run cannot be broken as other text is, so it is set in lines of at most this many letters.
_RUN_LINE = re.compile(r"\S.{0,79}(?=\s|$)|\S{80}")
_SHAPING_DPI = 600


@cache
def _face(path: str) -> FT2Font:
    return FT2Font(path)


@cache
def _registered(path: str) -> str:
    """ReportLab's name for the font in this file. Raises `TTFError` if a PDF cannot hold it."""
    font = TTFont(re.sub(r"\W", "_", path), path)
    registerFont(font)
    return font.fontName


def own_font(bold: bool) -> str:
    """ReportLab's name for DejaVu Sans, which comes with matplotlib."""
    return _registered(_OWN_FILES[bold])


@cache
def _font_for(character: str, bold: bool) -> tuple[str, str] | None:
    """The family and ReportLab's name of DejaVu Sans, or else of a TrueType font of this computer that has it."""
    others = sorted(
        (entry.name, entry.fname)
        for entry in font_manager.fontManager.ttflist
        if (entry.style, entry.weight) == ("normal", 400)
        and entry.fname.lower().endswith((".ttf", ".ttc"))
        and not entry.fname.startswith(get_data_path())
    )
    for family, path in ((_FAMILY, _OWN_FILES[bold]), *others):
        with suppress(OSError, RuntimeError, TTFError):
            if _face(path).get_char_index(ord(character)):
                return family, _registered(path)
    return None


def _drawable(text: str, bold: bool) -> str:
    """The text with each character that no font has spelt by its number, so that two names never look alike."""
    composed = unicodedata.normalize("NFC", text)
    return "".join(each if _font_for(each, bold) else f"[U+{ord(each):04X}]" for each in composed)


def _families(text: str, bold: bool) -> list[str]:
    """The font families that matplotlib needs for this text."""
    return list(dict.fromkeys([_FAMILY, *(font[0] for each in text if (font := _font_for(each, bold)))]))


def plot_labels(names: Iterable[str], most: int) -> tuple[list[str], list[str]]:
    """Users' names in at most so many letters, as matplotlib can draw them, and the font families that they need."""
    labels = [_drawable(shortened(printable(name), most), False) for name in names]
    return labels, _families("".join(labels), False)


def is_plain(text: str, style: ParagraphStyle) -> bool:
    """Whether the style's own font sets it as it is, letter by letter."""
    return not _COMPLEX_RUN.search(text) and list(_font_runs(text, style)) == [(style.fontName, text)]


def text_width(text: str, style: ParagraphStyle) -> float:
    """Its width on one line, in points. Letters that join take less."""
    return sum(stringWidth(run, font, style.fontSize) for font, run in _font_runs(text, style))


def markup(text: str, style: ParagraphStyle) -> str:
    """The text as the markup of a `Paragraph` in this style. Nothing in the text itself is read as markup."""
    pieces = _COMPLEX_RUN.split(_drawable(" ".join(text.split()), _is_bold(style)))
    return "".join(
        "<br/>".join(_shaped(line, style) for line in _RUN_LINE.findall(piece)) if at % 2 else _in_fonts(piece, style)
        for at, piece in enumerate(pieces)
    )


def _is_bold(style: ParagraphStyle) -> bool:
    return style.fontName == own_font(bold=True)


def _font_runs(text: str, style: ParagraphStyle) -> Iterator[tuple[str, str]]:
    bold = _is_bold(style)
    for font, letters in itertools.groupby(_drawable(text, bold), lambda each: _font_for(each, bold)):
        assert font
        yield font[1], "".join(letters)


def _in_fonts(text: str, style: ParagraphStyle) -> str:
    return "".join(
        escape(run) if font == style.fontName else f'<font name="{font}">{escape(run)}</font>'
        for font, run in _font_runs(text, style)
    )


def _shaped(text: str, style: ParagraphStyle) -> str:
    """A picture of the text from matplotlib, and an invisible copy that can be searched.

    ReportLab would set its letters one by one from the left, which spells an Arabic or a Hebrew name backwards.
    """
    size, bold, png = style.fontSize, _is_bold(style), io.BytesIO()
    figure = Figure(figsize=(1, 1), dpi=_SHAPING_DPI)
    font = {"size": size, "family": _families(text, bold), "weight": 700 if bold else 400}
    ink = figure.text(0, 0, text, font, color=style.textColor.rgb(), parse_math=False)
    width, below, above = ink.get_window_extent().x1 * 72 / _SHAPING_DPI + 0.3, 0.35 * size, size
    box = Bbox([(0, -below / 72), (width / 72, above / 72)])
    figure.savefig(png, format="png", dpi=_SHAPING_DPI, bbox_inches=box, transparent=True, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    return (
        f'<img src="{source}" width="{width}" height="{below + above}" valign="{-below}"/>'
        f'<font size="0.01" color="rgba(0,0,0,0)">{_in_fonts(text, style)}</font>'
    )
