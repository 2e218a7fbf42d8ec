"""The report as one HTML file that loads nothing else."""

import base64
from importlib import resources

import jinja2
from matplotlib.colors import to_hex

from regviewer.model.wording import VERDICT_MARKS, VERDICT_MEANINGS
from regviewer.report.document import DISCLAIMER, INKS, Report
from regviewer.report.text import printable


def as_html(report: Report) -> bytes:
    """The page in UTF-8, with its pictures inside it and all text escaped."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "base64": lambda content: base64.b64encode(content).decode(),
        "hex": to_hex,
        "kind": lambda part: type(part).__name__.lower(),
        "printable": printable,
    }
    template = environment.from_string(resources.files(__package__).joinpath("report.html.j2").read_text("utf-8"))
    return template.render(
        report=report, disclaimer=DISCLAIMER, inks=INKS, marks=VERDICT_MARKS, meanings=VERDICT_MEANINGS
    ).encode()
