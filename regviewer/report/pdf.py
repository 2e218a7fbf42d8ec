"""The report as a PDF whose text can be searched and copied."""

import io
from dataclasses import replace

from matplotlib.backends.backend_pdf import PdfPages

from regviewer.model.wording import VERDICT_MARKS, VERDICT_MEANINGS
from regviewer.report.frame import DISCLAIMER, INKS, Report
from regviewer.report.pdf_parts import BODY, MUTED, fact, lay_out
from regviewer.report.sheet import Pen, Sheet
from regviewer.report.text import printable

_SHRINK, _SQUEEZE = 0.96, 0.93


def as_pdf(report: Report) -> bytes:
    sheet = _laid_out(report, 1.0)
    # A few lines are not worth a page of their own.
    if sheet.y < sheet.height / 6 and len((tighter := _laid_out(report, _SQUEEZE)).pages) < len(sheet.pages):
        sheet = tighter
    while report.most_pages and len(sheet.pages) > report.most_pages:
        sheet = _laid_out(report, sheet.scale * _SHRINK)
    content = io.BytesIO()
    metadata = {"Title": report.title, "Creator": "RegViewer", "CreationDate": report.written}
    with PdfPages(content, metadata=metadata) as pages:
        for figure in sheet.figures():
            pages.savefig(figure)
    return content.getvalue()


def _laid_out(report: Report, scale: float) -> Sheet:
    sheet = Sheet(scale)
    _verdict(sheet, report)
    for section in report.sections:
        sheet.heading(section.title)
        for part in section.parts:
            lay_out(sheet, part)
            sheet.y += 1
    sheet.heading("Methods")
    sheet.paragraph(report.methods, BODY)
    sheet.y += 1
    for number, reference in enumerate(report.references, start=1):
        fact(sheet, f"[{number}]", MUTED, reference, replace(MUTED, size=7), 6)
    verdict = report.assessment.verdict
    sheet.footers(
        " · ".join(filter(None, (report.title, report.subject, f"verdict {verdict}"))), replace(MUTED, size=6.5)
    )
    return sheet


def _verdict(sheet: Sheet, report: Report) -> None:
    verdict = report.assessment.verdict
    sheet.write(0, 0, report.title, Pen(15, bold=True))
    sheet.write(sheet.width, 2.6, report.byline, MUTED, "right")
    sheet.write(0, 7, DISCLAIMER, MUTED)
    sheet.fill(0, 12, sheet.width, 9, INKS[verdict])
    words, pen = f"{VERDICT_MARKS[verdict]} Verdict: {verdict}", Pen(12, bold=True, colour="white")
    sheet.write(3, 13.7, words, pen)
    sheet.write(9 + pen.width(words), 14.9, VERDICT_MEANINGS[verdict], Pen(8.5, colour="white"))
    sheet.y = 22.5
    for remark in report.remarks:
        lay_out(sheet, remark)
        sheet.y += 1.5
    for reason in report.assessment.reasons:
        ink = Pen(bold=True, colour=INKS[reason.verdict])
        fact(sheet, f"{VERDICT_MARKS[reason.verdict]} {reason.verdict}", ink, printable(reason.text), BODY, 15)
