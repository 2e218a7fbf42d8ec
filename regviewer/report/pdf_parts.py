"""Each kind of part, laid out on a sheet."""

import io
from dataclasses import replace
from functools import partial
from typing import assert_never

import numpy as np
from matplotlib.image import imread

from engine.arrays import AnyArray
from regviewer.model.colours import ramp
from regviewer.model.drawing import Legend
from regviewer.report.frame import INKS, Facts, Figures, Gallery, Headlines, Panel, Part, Plots, Row, Table, Text
from regviewer.report.sheet import Pen, Sheet

BODY, MUTED = Pen(), Pen(colour="#565e6b")
_STRONG, _ALARM = Pen(bold=True), Pen(bold=True, colour=INKS["failed"])
_TONES = {"plain": BODY, "muted": MUTED, "alarm": _ALARM}
_GAP_MM, _BAR_MM, _CARD_MM = 0.6, 8, 16
_SMALLEST_PANEL_MM, _LARGEST_PANEL_MM = 32, 80
_SHADE = "#eff1f5"
# What is longer may break across pages, but for a table of several blocks.
_LINES_KEPT_TOGETHER = 10


def lay_out(sheet: Sheet, part: Part) -> None:
    match part:
        case Text():
            sheet.paragraph(part.text, _TONES[part.tone])
        case Facts():
            x = max(_STRONG.width(title) for title, _ in part.rows) + 3
            for title, text in part.rows:
                fact(sheet, title, _STRONG, text, BODY if title else MUTED, x)
        case Figures():
            _figures(sheet, part)
        case Headlines():
            _headlines(sheet, part)
        case Table():
            _table(sheet, part)
        case Gallery():
            _gallery(sheet, part)
        case Plots():
            width = sheet.width / len(part.panels)
            sheet.need(width * part.panels[0].aspect + _lines_mm(sheet, part.caption, BODY))
            _panels(sheet, part.panels, width - _GAP_MM)
            sheet.paragraph(part.caption, BODY)
        case _:
            assert_never(part)


def fact(sheet: Sheet, title: str, title_pen: Pen, text: str, pen: Pen, x: float) -> None:
    sheet.need(min(len(pen.wrapped(text, sheet.width - x)), _LINES_KEPT_TOGETHER) * pen.line_mm)
    sheet.write(0, sheet.y, title, title_pen)
    sheet.paragraph(text, pen, x)
    sheet.y += 0.3


def _lines_mm(sheet: Sheet, text: str, pen: Pen, indent: float = 0) -> float:
    return len(pen.wrapped(text, sheet.width, indent)) * pen.line_mm if text else 0


def _figures(sheet: Sheet, figures: Figures) -> None:
    height = -(-len(figures.rows) // 4) * BODY.line_mm
    sheet.need(height)
    for index, (title, text) in enumerate(figures.rows):
        x, y = index % 4 * sheet.width / 4, sheet.y + index // 4 * BODY.line_mm
        sheet.write(x, y, title, MUTED)
        sheet.write(x + MUTED.width(f"{title}  "), y, text, BODY)
    sheet.y += height


def _headlines(sheet: Sheet, headlines: Headlines) -> None:
    sheet.need(_CARD_MM)
    pitch = (sheet.width + 1) / len(headlines.cards)
    for number, card in enumerate(headlines.cards):
        sheet.fill(number * pitch, sheet.y, pitch - 1, _CARD_MM, _SHADE)
        for text, pen, y in zip(card, (BODY, Pen(13, bold=True), MUTED), (1.3, 4.9, 11.3), strict=True):
            sheet.write(number * pitch + 2, sheet.y + y, pen.fitted(text, pitch - 4), pen)
    sheet.y += _CARD_MM


def _gallery(sheet: Sheet, gallery: Gallery) -> None:
    """The pictures give way, down to a limit, to share a page with what went before and with their legends."""
    count, aspects = len(gallery.rows[0]), sum(row[0].aspect for row in gallery.rows)
    words_mm = _lines_mm(sheet, gallery.caption, BODY) + BODY.line_mm + 3 + len(gallery.rows) * _GAP_MM
    for legend in gallery.legends:
        words_mm += _lines_mm(sheet, legend.text, BODY, _STRONG.width(f"{legend.title}. "))
        words_mm += _BAR_MM if legend.stops else 0
    widest = min((sheet.width + _GAP_MM) / count - _GAP_MM, _LARGEST_PANEL_MM)
    sheet.need(words_mm + aspects * min(widest, _SMALLEST_PANEL_MM))
    width = min(widest, (sheet.room - words_mm) / aspects)
    sheet.paragraph(gallery.caption, BODY)
    for left, title in zip(_lefts(sheet, len(gallery.titles), width), gallery.titles, strict=True):
        sheet.write(left + width / 2, sheet.y + 1, _STRONG.fitted(title, width), _STRONG, "center")
    sheet.y += BODY.line_mm + 1.5 if gallery.titles else 1
    for row in gallery.rows:
        _panels(sheet, row, width)
    sheet.y += 1
    for legend in gallery.legends:
        _legend(sheet, legend)


def _lefts(sheet: Sheet, count: int, width: float) -> list[float]:
    return [(sheet.width + _GAP_MM) / 2 + (number - count / 2) * (width + _GAP_MM) for number in range(count)]


def _panels(sheet: Sheet, row: tuple[Panel, ...], width: float) -> None:
    for left, panel in zip(_lefts(sheet, len(row), width), row, strict=True):
        sheet.picture(left, sheet.y, width, width * panel.aspect, partial(_pixels, panel.png))
    sheet.y += width * row[0].aspect + _GAP_MM


def _pixels(png: bytes) -> AnyArray:
    return imread(io.BytesIO(png))[..., :3]


def _legend(sheet: Sheet, legend: Legend) -> None:
    sheet.write(0, sheet.y, f"{legend.title}.", _STRONG)
    sheet.paragraph(legend.text, BODY, indent=_STRONG.width(f"{legend.title}. "))
    if legend.stops:
        left, width, shares = sheet.width / 2 - 45, 90, np.linspace(0, 1, 255, dtype=np.float32)
        sheet.picture(left, sheet.y + 1, width, 2.5, lambda: ramp(legend.stops, shares[np.newaxis]))
        for x, tick in zip(np.linspace(left, left + width, len(legend.ticks)), legend.ticks, strict=True):
            sheet.write(x, sheet.y + 4, tick, BODY, "center")
        sheet.y += _BAR_MM


def _table(sheet: Sheet, table: Table) -> None:
    pen = Pen(7 if table.across < 3 else 6)
    head, bold = replace(pen, size=pen.size - 1, colour=MUTED.colour), replace(pen, bold=True)
    pens = [bold if number in table.strong else pen for number in range(len(table.rows))]
    kept = table.height if table.across > 1 else min(table.height, _LINES_KEPT_TOGETHER)
    notes_mm = _lines_mm(sheet, table.note, BODY) + _lines_mm(sheet, table.warning, _ALARM)
    sheet.need(min(notes_mm + 1.1 + (1 + kept) * pen.line_mm, sheet.height - 10))
    sheet.paragraph(table.note, BODY)
    sheet.paragraph(table.warning, _ALARM)
    pitch = (sheet.width + 3) / table.across
    widths = _widths(table, head, pens, pitch - 3)
    sheet.y += 1
    for line in range(table.height):
        if line == 0 or sheet.room < pen.line_mm:
            sheet.need(2 * pen.line_mm)
            for block in range(len(table.blocks)):
                _row(sheet, block * pitch, widths, table.headings, head, table.words)
            sheet.y += pen.line_mm
        for block, number in enumerate(range(line, len(table.rows), table.height)):
            if line % 2 == 0:
                sheet.fill(block * pitch, sheet.y, sum(widths), pen.line_mm, _SHADE)
            _row(sheet, block * pitch, widths, table.rows[number], pens[number], table.words)
        sheet.y += pen.line_mm


def _widths(table: Table, head: Pen, pens: list[Pen], room: float) -> list[float]:
    """Spare room is shared out, up to a limit; what is lacking comes off the first column of words."""
    widths = [
        max([head.width(heading), *(pen.width(row[column]) for pen, row in zip(pens, table.rows, strict=True))]) + 1.4
        for column, heading in enumerate(table.headings)
    ]
    spare = room - sum(widths)
    if spare < 0:
        widths[table.words[0]] += spare
        return widths
    shares = len(widths) + 3 * (table.across > 1)  # Blocks stand further apart than their columns.
    return [width + min(spare / shares, 12) for width in widths]


def _row(sheet: Sheet, left: float, widths: list[float], row: Row, pen: Pen, words: tuple[int, ...]) -> None:
    for column, (text, width) in enumerate(zip(row, widths, strict=True)):
        if column in words:
            sheet.write(left + 0.8, sheet.y, pen.fitted(text, width - 0.9), pen)
        else:
            sheet.write(left + width - 0.5, sheet.y, text, pen, "right")
        left += width
