"""Plots, in one style."""

from collections.abc import Iterator
from contextlib import contextmanager

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from regviewer.report.frame import Panel
from regviewer.report.pictures import png_of

_PAGE_INCHES, _DPI = 7.2, 220
_STYLE = {
    "font.size": 7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 7.5,
    "axes.titleweight": "bold",
    "axes.linewidth": 0.6,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
}


class Plot:
    """Draw inside `with plot.axes() as axes`, then take its `panel`. It will be one of `across` on the page."""

    def __init__(self, aspect: float, across: int = 1) -> None:
        self._aspect, width = aspect, _PAGE_INCHES / across
        self._figure = Figure(figsize=(width, width * aspect), dpi=_DPI, layout="constrained")

    @contextmanager
    def axes(self) -> Iterator[Axes]:
        with style.context(_STYLE):
            yield self._figure.add_subplot()

    def panel(self, description: str) -> Panel:
        with style.context(_STYLE):
            return Panel(png_of(self._figure), description, self._aspect)
