"""The report as one HTML file that loads nothing else."""

import base64
from importlib import resources

import jinja2
from matplotlib.colors import to_hex

from regviewer.model.wording import VERDICT_MARKS
from regviewer.report.content import DISCLAIMER, INKS, TITLE, Report


def as_html(report: Report) -> bytes:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"base64": lambda content: base64.b64encode(content).decode(), "hex": to_hex}
    template = environment.from_string(resources.files(__package__).joinpath("report.html.j2").read_text("utf-8"))
    return template.render(report=report, title=TITLE, disclaimer=DISCLAIMER, inks=INKS, marks=VERDICT_MARKS).encode()
