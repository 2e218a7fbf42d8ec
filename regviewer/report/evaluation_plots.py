"""An evaluation in plots: a box for each method, and volumes against the reference's."""

from collections.abc import Iterator, Sequence

from matplotlib.ticker import FuncFormatter

from engine.workflows.evaluate.measures import Measure
from engine.workflows.evaluate.result import Evaluation
from engine.workflows.evaluate.statistics import RegionSummary, spreads
from regviewer.model.evaluation.figures import Evaluated, scatter
from regviewer.report.fonts import drawable, families
from regviewer.report.frame import Panel, Plots
from regviewer.report.plots import Plot
from regviewer.report.text import printable, shortened

_ACROSS, _NAME_LETTERS = 3, 22
_INK, _BOX, _POINT, _FAINT = "#1a1d23", "#dbe6f6", "#2b74d6", "#9aa5b5"
_BOXES = "A point is a subject. A box holds the middle half, with the median; whiskers reach up to 1.5 boxes further."
_VOLUMES = "A point is one region of one subject. Points above the line were found too large."
# Jaccard follows from Dice, and target overlap from the false negatives. The tables have them.
_NOT_PLOTTED = ("jaccard", "target_overlap")


def _name(method: str) -> str:
    return drawable(shortened(printable(method), _NAME_LETTERS), False)


def _in_rows(panels: Sequence[Panel], across: int, caption: str) -> Iterator[Plots]:
    for start in range(0, len(panels), across):
        yield Plots(tuple(panels[start : start + across]), caption if start + across >= len(panels) else "")


def box_plots(evaluation: Evaluation) -> Iterator[Plots]:
    """Two to a row. If that leaves one over, the first has a row of its own."""
    measures = [each for each in evaluation.measures if each.name not in _NOT_PLOTTED]
    alone, aspect = len(measures) % 2, 0.1 + 0.033 * len(evaluation.methods)
    if alone:
        yield Plots((_boxes(evaluation, measures[0], Plot(aspect)),), "" if measures[1:] else _BOXES)
    yield from _in_rows([_boxes(evaluation, each, Plot(2 * aspect, 2)) for each in measures[alone:]], 2, _BOXES)


def _boxes(evaluation: Evaluation, measure: Measure, plot: Plot) -> Panel:
    found = spreads(evaluation, measure.name)
    names = [_name(method) for method in found]
    with plot.axes() as axes:
        for row, spread in enumerate(found.values()):
            low, middle, high = spread.quartiles
            axes.plot(spread.whiskers, (row, row), color=_INK, linewidth=0.7, zorder=1)
            axes.barh(row, high - low, 0.62, low, color=_BOX, edgecolor=_INK, linewidth=0.7, zorder=2)
            axes.plot((middle, middle), (row - 0.31, row + 0.31), color=_INK, zorder=4)
        for row, method in enumerate(found):
            values = list(evaluation.values(method, measure.name).values())
            axes.scatter(values, [row + each for each in scatter(len(values))], 6, _POINT, linewidths=0, zorder=3)
        axes.use_sticky_edges = False
        axes.set_yticks(range(len(names)), names, family=families("".join(names), False))
        better = "higher" if measure.higher_is_better else "lower"
        axes.set(title=measure.heading, xlabel=f"{better} is better", ylim=(len(names) - 0.5, -0.5))
        axes.ticklabel_format(axis="x", useOffset=False)
    return plot.panel(f"Box plot of {measure.title} for each method")


def volume_plots(evaluated: Evaluated) -> Iterator[Plots]:
    methods = {method: regions for method, regions in evaluated.regions.items() if regions}
    across = min(len(methods), _ACROSS) or 1
    panels = [_volumes(method, regions, Plot(0.3 * across, across)) for method, regions in methods.items()]
    return _in_rows(panels, across, _VOLUMES)


def _volumes(method: str, regions: Sequence[RegionSummary], plot: Plot) -> Panel:
    """Regions of very different sizes get logarithmic axes, on which one that was not found lies at the bottom."""
    ours, theirs = ([ml for each in regions for ml in getattr(each, name)] for name in ("reference_ml", "found_ml"))
    is_wide = max(ours) > 20 * min(ours)
    ends = min(ml for ml in (*ours, *theirs) if ml or not is_wide) / 1.1, 1.1 * max(*ours, *theirs)
    with plot.axes() as axes:
        axes.plot(ends, ends, color=_FAINT, linewidth=0.7)
        axes.scatter(ours, [max(ml, ends[0]) for ml in theirs], 4, _POINT, alpha=0.6, linewidths=0, clip_on=False)
        if is_wide:
            axes.set(xscale="log", yscale="log")
            axes.minorticks_off()
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axes.set_title(_name(method), family=families(_name(method), True))
        axes.set(xlabel="Reference, mL", ylabel="Found, mL", xlim=ends, ylim=ends)
    return plot.panel("Found volumes against the reference's")
