"""The report as an A4 PDF whose text can be searched and copied, laid out by ReportLab. Lengths are in points."""

import io
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from typing import Any, assert_never

import numpy as np
from PIL import Image
from reportlab import platypus, rl_config
from reportlab.lib.colors import toColor
from reportlab.lib.enums import TA_CENTER, TA_LEFT, TA_RIGHT
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.lib.units import mm
from reportlab.pdfbase.pdfdoc import PDFDictionary, PDFInfo, PDFString
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import CondPageBreak, Flowable, Paragraph, Spacer

from regviewer.model.colours import ramp_table
from regviewer.model.drawing import Legend
from regviewer.model.wording import VERDICT_MARKS, VERDICT_MEANINGS
from regviewer.report.document import (
    DISCLAIMER,
    INKS,
    Facts,
    Figures,
    Gallery,
    Headlines,
    Panel,
    Part,
    Plots,
    Report,
    Table,
    Text,
)
from regviewer.report.fonts import is_plain, markup, own_font, text_width
from regviewer.report.text import printable, shortened

_MARGIN, _GAP, _HEADING = 13 * mm, 0.6 * mm, 7 * mm
_SMALLEST_PANEL, _LARGEST_PANEL = 32 * mm, 80 * mm
_INK, _GREY, _SHADE, _RULE = "#1a1d23", "#565e6b", "#eff1f5", "#c5cad3"
# What is longer may break across pages, but for a table of several blocks.
_LINES_KEPT_TOGETHER = 10
_SHRINK, _SQUEEZE = 0.96, 0.93

# It would make the pictures a quarter larger, and takes longer than all the rest.
rl_config.useA85 = 0


@cache
def _style(size: float = 7.5, ink: str = _INK, *, bold: bool = False, align: Any = TA_LEFT) -> ParagraphStyle:
    font = own_font(bold)
    return ParagraphStyle(
        "", fontName=font, fontSize=size, leading=1.32 * size, textColor=toColor(ink), alignment=align
    )


_BODY, _MUTED, _STRONG = _style(), _style(ink=_GREY), _style(bold=True)
_TONES = {"plain": _BODY, "muted": _MUTED, "alarm": _style(ink=INKS["failed"], bold=True)}


def as_pdf(report: Report) -> bytes:
    """The PDF's bytes. They depend on nothing but the report and this computer's fonts."""
    draft = _Document(report, 1.0)
    # A few lines are not worth a page of their own.
    if draft.page > 1 and draft.last_page_share < 1 / 6 and (tighter := _Document(report, _SQUEEZE)).page < draft.page:
        draft = tighter
    while report.most_pages and draft.page > report.most_pages:
        draft = _Document(report, draft.scale * _SHRINK)
    return _Document(report, draft.scale, page_count=draft.page).content.getvalue()


class _Document(platypus.BaseDocTemplate):
    """The report, built at once and printed at `scale`. Without a `page_count` it is a draft, to count the pages."""

    def __init__(self, report: Report, scale: float, page_count: int | None = None) -> None:
        self.content, self.scale, self.last_page_share = io.BytesIO(), scale, 0.0
        self._report, self._page_count = report, page_count
        super().__init__(self.content, pagesize=A4, invariant=True, initialFontName=_BODY.fontName)
        width, height = ((side - 2 * _MARGIN) / scale for side in A4)
        self._text = platypus.Frame(0, 0, width, height, 0, 0, 0, 0)
        self.addPageTemplates(platypus.PageTemplate(frames=[self._text], onPageEnd=self._end_page))
        self.build(list(_story(report, width, height)), canvasmaker=Canvas if page_count else _DraftCanvas)

    def beforeDocument(self) -> None:
        self.canv._doc.info = _Info(self._report.title, self._report.written)  # type: ignore[attr-defined]

    def beforePage(self) -> None:
        self.canv.transform(self.scale, 0, 0, self.scale, _MARGIN, _MARGIN)

    def _end_page(self, canvas: Canvas, _: object) -> None:
        """Writes the footer, so that a loose page can be told from another patient's."""
        report, frame = self._report, self._text
        self.last_page_share = 1 - frame._y / frame.height  # type: ignore[attr-defined]
        name = " · ".join(filter(None, (report.title, report.subject, f"verdict {report.assessment.verdict}")))
        for text, align in ((name, TA_LEFT), (f"Page {self.page} of {self._page_count}", TA_RIGHT)):
            line = _paragraph(text, _style(6.5, _GREY, align=align))
            line.drawOn(canvas, 0, -3 * mm - line.wrap(frame.width, frame.height)[1])


class _DraftCanvas(Canvas):
    """Leaves out what takes the time, and has no bearing on the layout."""

    def drawImage(self, *_: Any, **__: Any) -> Any:
        pass

    def save(self) -> None:
        pass


class _Info(PDFInfo):
    """ReportLab's own always has an author and two dates. A result folder knows our reports by their `Creator`."""

    def __init__(self, title: str, written: datetime | None) -> None:
        self.title, self.written = title, written

    def format(self, document: Any) -> Any:
        entries = {"Title": self.title, "Creator": "RegViewer", "Producer": "ReportLab"}
        if self.written:
            stamp = f"{self.written:D:%Y%m%d%H%M%S%z}"
            entries["CreationDate"] = f"{stamp[:-2]}'{stamp[-2:]}'"
        return PDFDictionary({name: PDFString(text) for name, text in entries.items()}).format(document)


@dataclass(frozen=True)
class _Block:
    """A part as flowables. It starts a new page unless the `least` height is left."""

    flowables: Sequence[Flowable]
    least: float


def _story(report: Report, width: float, height: float) -> Iterator[Flowable]:
    yield from _verdict(report, width)
    sections = [(each.title, [_block(part, width) for part in each.parts]) for each in report.sections]
    references = [(f"[{n}]", _MUTED, text, _style(7, _GREY)) for n, text in enumerate(report.references, start=1)]
    sections.append(("Methods", [_block(Text(report.methods), width), _Block(_facts(references, 6 * mm, width), 0)]))
    for title, blocks in sections:
        for number, block in enumerate(blocks):
            least = block.least if number else _HEADING + max(block.least, 8 * mm)
            yield CondPageBreak(min(least, height - 1))
            if number == 0:
                yield Spacer(0, 1.5 * mm)
                yield _paragraph(title, _style(9.5, bold=True))
                yield platypus.HRFlowable("100%", 0.2 * mm, color=_RULE, spaceBefore=0, spaceAfter=0.9 * mm)
            yield from block.flowables
            yield _Gap()


class _Gap(Spacer):
    """The space after a part, which never starts a page."""

    def __init__(self) -> None:
        super().__init__(0, 1 * mm)

    def wrap(self, width: float, height: float) -> tuple[float, float]:
        return 0, min(self.height, height)


def _verdict(report: Report, width: float) -> Iterator[Flowable]:
    verdict, large, white = report.assessment.verdict, _style(15, bold=True), _style(12, "white", bold=True)
    heads = [_paragraph(report.title, large), _paragraph(report.byline, _style(ink=_GREY, align=TA_RIGHT))]
    first = text_width(report.title, large) + 2 * mm
    yield _grid([heads], [first, width - first], ("VALIGN", (0, 0), (-1, -1), "MIDDLE"))
    yield _paragraph(DISCLAIMER, _MUTED)
    yield Spacer(0, 1.5 * mm)
    words = f"{VERDICT_MARKS[verdict]} Verdict: {verdict}"
    first = text_width(words, white) + 6 * mm
    yield _grid(
        [[_paragraph(words, white), _paragraph(VERDICT_MEANINGS[verdict], _style(8.5, "white"))]],
        [first, width - first],
        *_everywhere(BACKGROUND=INKS[verdict], VALIGN="MIDDLE", LEFTPADDING=3 * mm, TOPPADDING=5, BOTTOMPADDING=5),
    )
    for remark in report.remarks:
        yield Spacer(0, 1.5 * mm)
        yield _paragraph(remark.text, _TONES[remark.tone])
    yield Spacer(0, 1.5 * mm)
    reasons = [
        (
            f"{VERDICT_MARKS[each.verdict]} {each.verdict}",
            _style(ink=INKS[each.verdict], bold=True),
            printable(each.text),
            _BODY,
        )
        for each in report.assessment.reasons
    ]
    yield from _facts(reasons, 15 * mm, width)


def _block(part: Part, width: float) -> _Block:
    flowables: list[Flowable]
    match part:
        case Text():
            return _Block([_paragraph(part.text, _TONES[part.tone])], 0)
        case Facts():
            rows = [(title, _STRONG, text, _BODY if title else _MUTED) for title, text in part.rows]
            flowables = _facts(rows, max(text_width(title, _STRONG) for title, _ in part.rows) + 3 * mm, width)
            return _Block(flowables, min(_height(flowables[:1], width), _LINES_KEPT_TOGETHER * _BODY.leading))
        case Figures():
            cells = [
                Paragraph(f'<font color="{_GREY}">{markup(title, _MUTED)}</font>&nbsp; {markup(text, _BODY)}', _BODY)
                for title, text in part.rows
            ]
            lines = list(itertools.zip_longest(*[iter(cells)] * 4, fillvalue=""))
            needs = [text_width(f"{title}   {text}", _BODY) for title, text in part.rows]
            widest = [max(needs[at::4], default=0) for at in range(4)]
            flowables = [_grid(lines, [each + (width - sum(widest)) / 4 for each in widest])] if cells else []
        case Headlines():
            flowables = [_headlines(part, width)]
        case Table():
            return _table(part, width)
        case Gallery():
            return _gallery(part, width)
        case Plots():
            flowables = [_panels((), [part.panels], width / len(part.panels) - _GAP), _paragraph(part.caption)]
        case _:
            assert_never(part)
    return _Block(flowables, _height(flowables, width))


def _paragraph(text: str, style: ParagraphStyle = _BODY) -> Paragraph:
    return Paragraph(markup(text, style), style)


def _height(flowables: Sequence[Flowable], width: float) -> float:
    return sum(each.wrap(width, A4[1])[1] for each in flowables)


def _fitted(text: str, style: ParagraphStyle, width: float) -> str:
    choices = (shortened(text, most) for most in range(len(text), 0, -1))
    return next((choice for choice in choices if text_width(choice, style) <= width), "")


def _everywhere(**values: object) -> list[tuple[Any, ...]]:
    """Commands that style every cell of a table."""
    return [(name, (0, 0), (-1, -1), value) for name, value in values.items()]


def _grid(
    rows: Sequence[Sequence[Any]], widths: Sequence[float], *commands: tuple[Any, ...], **options: Any
) -> platypus.Table:
    """A table without padding, but for what the `commands` give it."""
    bare = _everywhere(
        FONTNAME=_BODY.fontName, VALIGN="TOP", LEFTPADDING=0, RIGHTPADDING=0, TOPPADDING=0, BOTTOMPADDING=0
    )
    return platypus.Table([list(row) for row in rows], list(widths), style=[*bare, *commands], **options)


def _facts(
    rows: Sequence[tuple[str, ParagraphStyle, str, ParagraphStyle]], indent: float, width: float
) -> list[Flowable]:
    """A table for each title and its text, which breaks across pages only if it is long."""
    flowables: list[Flowable] = []
    for title, title_style, text, style in rows:
        words = _paragraph(text, style)
        is_long = _height([words], width - indent) > _LINES_KEPT_TOGETHER * style.leading
        cells, padding = [[_paragraph(title, title_style), words]], _everywhere(BOTTOMPADDING=0.3 * mm)
        flowables.append(_grid(cells, [indent, width - indent], *padding, splitInRow=int(is_long)))
    return flowables


def _headlines(headlines: Headlines, width: float) -> Flowable:
    pitch, styles = width / len(headlines.cards), (_BODY, _style(13, bold=True), _MUTED)
    cards = [
        [_paragraph(_fitted(text, style, pitch - 3.5 * mm), style) for text, style in zip(card, styles, strict=True)]
        for card in headlines.cards
    ]
    shading = _everywhere(BACKGROUND=_SHADE, LEFTPADDING=2.5 * mm, TOPPADDING=1.4 * mm, BOTTOMPADDING=1.4 * mm)
    return _grid([cards], [pitch] * len(cards), *shading, ("INNERGRID", (0, 0), (-1, -1), 1 * mm, "white"))


def _panels(titles: Sequence[str], rows: Sequence[Sequence[Panel]], width: float) -> Flowable:
    """Pictures of this width, in the middle of the page, with a title over each column or over none."""
    heads = [_paragraph(_fitted(title, _STRONG, width), _style(bold=True, align=TA_CENTER)) for title in titles]
    opaque: Any = None
    cells = [[platypus.Image(io.BytesIO(p.png), width, width * p.aspect, mask=opaque) for p in row] for row in rows]
    styling = _everywhere(ALIGN="CENTER", BOTTOMPADDING=_GAP)
    return _grid([heads, *cells] if heads else cells, [width + _GAP] * len(rows[0]), *styling)


class _Slices(Flowable):
    """A gallery's pictures, which give way to share a page with what went before, and with `below` of legends."""

    def __init__(self, gallery: Gallery, page_width: float, below: float) -> None:
        super().__init__()
        self._gallery, self._aspects = gallery, sum(row[0].aspect for row in gallery.rows)
        self._rest = below + len(gallery.rows) * _GAP + (_BODY.leading + _GAP) * bool(gallery.titles) + 1
        self._widest = min(page_width / len(gallery.rows[0]) - _GAP, _LARGEST_PANEL)
        self.least = self._rest + self._aspects * min(self._widest, _SMALLEST_PANEL)
        self.hAlign = "CENTER"

    def wrap(self, width: float, height: float) -> tuple[float, float]:
        fitting = max((height - self._rest) / self._aspects, _SMALLEST_PANEL / 2)
        self._table = _panels(self._gallery.titles, self._gallery.rows, min(self._widest, fitting))
        self.width, self.height = self._table.wrap(width, height)
        return self.width, self.height

    def draw(self) -> None:
        self._table.drawOn(self.canv, 0, 0)


def _gallery(gallery: Gallery, width: float) -> _Block:
    caption: list[Flowable] = [_paragraph(gallery.caption), Spacer(0, 1 * mm)]
    legends = [Spacer(0, 1 * mm), *(each for legend in gallery.legends for each in _legend(legend))]
    slices = _Slices(gallery, width, _height(legends, width))
    return _Block([*caption, slices, *legends], _height(caption, width) + slices.least)


def _legend(legend: Legend) -> Iterator[Flowable]:
    title = f'<font name="{_STRONG.fontName}">{markup(f"{legend.title}.", _STRONG)}</font>'
    yield Paragraph(f"{title} {markup(legend.text, _BODY)}", _BODY)
    if legend.stops:
        png, length = io.BytesIO(), 90 * mm
        Image.fromarray((255 * ramp_table(legend.stops)[np.newaxis] + 0.5).astype(np.uint8)).save(png, "PNG")
        yield Spacer(0, 1 * mm)
        yield platypus.Image(io.BytesIO(png.getvalue()), length, 2.5 * mm)
        if ticks := [_paragraph(tick, _style(align=TA_CENTER)) for tick in legend.ticks]:
            # The outer ticks are centred on the ends of the bar.
            pitch = length / max(len(ticks) - 1, 1)
            yield _grid([ticks], [pitch] * len(ticks), *_everywhere(TOPPADDING=0.5 * mm, BOTTOMPADDING=0.5 * mm))


def _table(table: Table, width: float) -> _Block:
    """Its headings are repeated on every page that it runs over."""
    notes: list[Flowable] = [_paragraph(table.note), _paragraph(table.warning, _TONES["alarm"]), Spacer(0, 1 * mm)]
    size = 7 if table.across < 3 else 6
    body, head = _style(size), _style(size - 1, _GREY)
    styles = [_style(size, bold=True) if number in table.strong else body for number in range(len(table.rows))]
    pitch = (width + 3 * mm) / table.across
    widths = _column_widths(table, head, styles, pitch - 3 * mm)
    step = len(widths) + 1  # An empty column stands between two blocks.
    cells: list[list[Any]] = [[""] * (step * max(len(table.blocks), 1) - 1) for _ in range(1 + table.height)]
    commands = _everywhere(ALIGN="RIGHT", LEFTPADDING=0.8 * mm, RIGHTPADDING=0.5 * mm, LEADING=body.leading)

    def put(row: Sequence[str], style: ParagraphStyle, first: int, line: int) -> None:
        span = (first, line), (first + step - 2, line)
        commands.extend([("FONT", *span, style.fontName, style.fontSize), ("TEXTCOLOR", *span, style.textColor)])
        commands.extend([("BACKGROUND", *span, _SHADE)] * (line % 2))
        for column, text in enumerate(row):
            is_words = column in table.words
            text = _fitted(text, style, widths[column] - 1.3 * mm) if is_words else text
            # A cell that is a string is never read as markup, and is much quicker to set than a paragraph.
            aligned = ParagraphStyle("", style, alignment=TA_LEFT if is_words else TA_RIGHT)
            cells[line][first + column] = text if is_plain(text, style) else _paragraph(text, aligned)

    for block in range(len(table.blocks)):
        commands.extend(("ALIGN", (block * step + at, 0), (block * step + at, -1), "LEFT") for at in table.words)
        put(table.headings, head, block * step, 0)
    for number, row in enumerate(table.rows):
        put(row, styles[number], number // table.height * step, 1 + number % table.height)
    columns = ([*widths, pitch - sum(widths)] * table.across)[: len(cells[0])]
    grid = _grid(cells, columns, *commands, rowHeights=body.leading, repeatRows=1, hAlign="LEFT")
    kept = table.height if table.across > 1 else min(table.height, _LINES_KEPT_TOGETHER)
    return _Block([*notes, grid], _height(notes, width) + (1 + kept) * body.leading)


def _column_widths(table: Table, head: ParagraphStyle, styles: Sequence[ParagraphStyle], room: float) -> list[float]:
    """Spare room is shared out, up to a limit; what is lacking comes off the first column of words."""
    rows = list(zip((table.headings, *table.rows), (head, *styles), strict=True))
    widths = [max(text_width(row[at], style) for row, style in rows) + 1.4 * mm for at in range(len(table.headings))]
    spare = room - sum(widths)
    if spare < 0:
        widths[table.words[0]] += spare
        return widths
    shares = len(widths) + 3 * (table.across > 1)  # Blocks stand further apart than their columns.
    return [width + min(spare / shares, 12 * mm) for width in widths]
