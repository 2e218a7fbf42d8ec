"""The report as a PDF of at most two pages, whose text can be searched and copied."""

import io
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.image import imread

from engine.arrays import AnyArray
from regviewer.model.colours import ramp
from regviewer.model.picture import Legend
from regviewer.model.wording import VERDICT_MARKS
from regviewer.report.content import DISCLAIMER, INKS, TITLE, Report
from regviewer.report.pictures import Gallery
from regviewer.report.sheet import Pen, Sheet
from regviewer.report.volumes import VolumeTable

_BODY, _STRONG, _MUTED = Pen(), Pen(bold=True), Pen(colour="#565e6b")
_ALARM = Pen(bold=True, colour=INKS["failed"])
_MOST_PAGES, _SHRINK = 2, 0.96
_GAP_MM, _BAR_MM, _SMALLEST_PANEL_MM = 0.6, 8, 32


def as_pdf(report: Report) -> bytes:
    scale = 1.0
    while len((sheet := _laid_out(report, scale)).pages) > _MOST_PAGES:
        scale *= _SHRINK
    content = io.BytesIO()
    with PdfPages(content, metadata={"Title": TITLE, "Creator": "RegViewer", "CreationDate": report.written}) as pages:
        for figure in sheet.figures():
            pages.savefig(figure)
    return content.getvalue()


def _laid_out(report: Report, scale: float) -> Sheet:
    sheet = Sheet(scale)
    _verdict(sheet, report)
    _heading(sheet, "Inputs")
    _facts(sheet, report.inputs)
    _gallery(sheet, report.gallery)
    _heading(sheet, "Quality figures", 20)
    for index, (title, text) in enumerate(report.figures):
        x, y = index % 4 * sheet.width / 4, sheet.y + index // 4 * _BODY.line_mm
        sheet.write(x, y, title, _MUTED)
        sheet.write(x + _MUTED.width(f"{title}  "), y, text, _BODY)
    sheet.y += -(-len(report.figures) // 4) * _BODY.line_mm + 1
    sheet.paragraph(report.places, _BODY)
    if report.volumes:
        _volumes(sheet, report.volumes)
    _heading(sheet, "Settings")
    _facts(sheet, report.settings)
    _heading(sheet, "Methods")
    sheet.paragraph(report.methods, _BODY)
    sheet.y += 1
    for number, reference in enumerate(report.references, start=1):
        _fact(sheet, f"[{number}]", _MUTED, reference, replace(_MUTED, size=7), 6)
    return sheet


def _heading(sheet: Sheet, title: str, keep_mm: float = 8) -> None:
    """It stays on one page with the `keep_mm` that follow."""
    sheet.y += 2.5
    sheet.need(5.5 + keep_mm)
    sheet.write(0, sheet.y, title, Pen(9.5, bold=True))
    sheet.fill(0, sheet.y + 4.4, sheet.width, 0.2, "#c5cad3")
    sheet.y += 5.5


def _fact(sheet: Sheet, title: str, title_pen: Pen, text: str, pen: Pen, x: float) -> None:
    sheet.need(pen.line_mm)
    sheet.write(0, sheet.y, title, title_pen)
    sheet.paragraph(text, pen, x)
    sheet.y += 0.3


def _facts(sheet: Sheet, rows: Sequence[tuple[str, str]]) -> None:
    x = max(_STRONG.width(title) for title, _ in rows) + 3
    for title, text in rows:
        _fact(sheet, title, _STRONG, text, _BODY if title else _MUTED, x)


def _verdict(sheet: Sheet, report: Report) -> None:
    sheet.write(0, 0, TITLE, Pen(15, bold=True))
    sheet.write(sheet.width, 2.6, report.byline, _MUTED, "right")
    sheet.write(0, 7, DISCLAIMER, _MUTED)
    sheet.fill(0, 12, sheet.width, 9, INKS[report.verdict])
    words, pen = f"{VERDICT_MARKS[report.verdict]} Verdict: {report.verdict}", Pen(12, bold=True, colour="white")
    sheet.write(3, 13.7, words, pen)
    sheet.write(9 + pen.width(words), 14.9, report.meaning, Pen(8.5, colour="white"))
    sheet.y = 22.5
    sheet.paragraph(report.review, _ALARM if report.rejected else _BODY)
    sheet.y += 1.5
    for reason in report.reasons:
        ink = Pen(bold=True, colour=INKS[reason.verdict])
        _fact(sheet, f"{VERDICT_MARKS[reason.verdict]} {reason.verdict}", ink, reason.text, _BODY, 15)


def _gallery(sheet: Sheet, gallery: Gallery) -> None:
    """The pictures give way, down to a limit, so that they share a page with the verdict and with their legends."""
    count, aspects = len(gallery.titles), sum(row[0].aspect for row in gallery.rows)
    words_mm = 2 * _BODY.line_mm + 3 + len(gallery.rows) * _GAP_MM
    for legend in gallery.legends:
        lines = _BODY.wrapped(legend.text, sheet.width, _STRONG.width(f"{legend.title}. "))
        words_mm += len(lines) * _BODY.line_mm + (_BAR_MM if legend.stops else 0)
    _heading(sheet, "Alignment", words_mm + aspects * _SMALLEST_PANEL_MM)
    width = min((sheet.width + _GAP_MM) / count - _GAP_MM, (sheet.room - words_mm) / aspects)
    sheet.paragraph(gallery.caption, _BODY)
    lefts = (sheet.width + _GAP_MM) / 2 + (np.arange(count) - count / 2) * (width + _GAP_MM)
    for left, title in zip(lefts, gallery.titles, strict=True):
        sheet.write(left + width / 2, sheet.y + 1, title, _STRONG, "center")
    sheet.y += _BODY.line_mm + 1.5
    for row in gallery.rows:
        for left, panel in zip(lefts, row, strict=True):
            sheet.picture(left, sheet.y, width, width * panel.aspect, partial(_pixels, panel.png))
        sheet.y += width * row[0].aspect + _GAP_MM
    sheet.y += 1
    for legend in gallery.legends:
        _legend(sheet, legend)


def _pixels(png: bytes) -> AnyArray:
    return imread(io.BytesIO(png))[..., :3]


def _legend(sheet: Sheet, legend: Legend) -> None:
    sheet.write(0, sheet.y, f"{legend.title}.", _STRONG)
    sheet.paragraph(legend.text, _BODY, indent=_STRONG.width(f"{legend.title}. "))
    if legend.stops:
        left, width, shares = sheet.width / 2 - 45, 90, np.linspace(0, 1, 255, dtype=np.float32)
        sheet.picture(left, sheet.y + 1, width, 2.5, lambda: ramp(legend.stops, shares[np.newaxis]))
        for x, tick in zip(np.linspace(left, left + width, len(legend.ticks)), legend.ticks, strict=True):
            sheet.write(x, sheet.y + 4, tick, _BODY, "center")
        sheet.y += _BAR_MM


def _volumes(sheet: Sheet, table: VolumeTable) -> None:
    pen = Pen(7 if len(table.blocks) < 3 else 6)
    head = replace(pen, size=pen.size - 1, colour=_MUTED.colour)
    notes = len(_BODY.wrapped(table.note, sheet.width)) + len(_ALARM.wrapped(table.warning, sheet.width))
    _heading(sheet, "Volumes", notes * _BODY.line_mm + 1 + (1 + len(table.blocks[0])) * pen.line_mm)
    sheet.paragraph(table.note, _BODY)
    sheet.paragraph(table.warning, _ALARM)
    columns = zip(*(row for block in table.blocks for row in block), strict=True)
    widths = [
        max(head.width(heading), *map(pen.width, column)) + 1.2
        for heading, column in zip(table.headings, columns, strict=True)
    ]
    pitch = (sheet.width + 3) / len(table.blocks)
    widths[1] = min(pitch - 3 - (sum(widths) - widths[1]), widths[1] + 10)
    for number, block in enumerate(table.blocks):
        edges = number * pitch + np.cumsum(widths)
        for index, row in enumerate((table.headings, *block)):
            y, ink = sheet.y + 1 + index * pen.line_mm, pen if index else head
            if index % 2:
                sheet.fill(number * pitch, y, sum(widths), pen.line_mm, "#eff1f5")
            for column, text in enumerate(row):
                if column == 1:
                    sheet.write(edges[0] + 0.7, y, ink.fitted(text, widths[1] - 0.8), ink)
                else:
                    sheet.write(edges[column] - 0.4, y, text, ink, "right")
    sheet.y += 1 + (1 + len(table.blocks[0])) * pen.line_mm
