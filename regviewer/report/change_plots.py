"""Change in plots: the whole brain over the visits, and the regions that changed most."""

from engine.workflows.change.result import Change, Interval
from regviewer.model.colours import BLUE_TO_ORANGE
from regviewer.report.change_figures import region_name, whole_brain
from regviewer.report.fonts import drawable, families
from regviewer.report.frame import Panel, Plots
from regviewer.report.plots import Plot
from regviewer.report.text import shortened

_REGIONS, _NAME_LETTERS = 10, 46
_INK, _BAND = "#1a1d23", "#d9dde4"


def change_plots(change: Change, anonymous: bool) -> Plots:
    last = change.intervals[-1]
    caption = "Grey is the rescan error: what lies inside it shows no change."
    if not last.regions:
        return Plots((_over_visits(change, anonymous, Plot(0.3)),), caption)
    panels = _over_visits(change, anonymous, Plot(0.62, across=2)), _by_region(last, Plot(0.62, across=2))
    return Plots(panels, f"{caption} The regions are those that changed most for their error.")


def _over_visits(change: Change, anonymous: bool, plot: Plot) -> Panel:
    brains = [whole_brain(interval) for interval in change.intervals]
    years = [interval.years for interval in change.intervals if interval.years]
    dated = len(years) == len(brains)
    times = [0.0, *years] if dated else [float(number) for number in range(1, len(change.visits) + 1)]
    percents, error = [0.0, *(brain.percent for brain in brains)], max(brain.rescan_percent for brain in brains)
    # At least 1% each way, so that noise is not drawn as a steep slope.
    reach = max(1.0, 2 * error, 1.4 * max(map(abs, percents)))
    with plot.axes() as axes:
        axes.axhspan(-error, error, color=_BAND, linewidth=0)
        axes.axhline(0, color="white", linewidth=0.6)
        axes.plot(*zip(*sorted(zip(times, percents, strict=True)), strict=True), "o-", color=_INK)
        axes.set(title=region_name(brains[-1]), ylabel="Change from visit 1, %", ylim=(-reach, reach), xmargin=0.15)
        if dated:
            axes.set_xlabel("Years from visit 1")
            for number, place in enumerate(zip(times, percents, strict=True), 1):
                when = "" if anonymous or len(times) > 4 else f"\n{change.visits[number - 1].date}"
                offset, edge = ((0, -5), "top") if place[1] < 0 else ((0, 5), "bottom")
                axes.annotate(
                    f"visit {number}{when}", place, offset, textcoords="offset points", ha="center", va=edge, size=6
                )
        else:
            axes.set(xlabel="Visit (not to scale in time)", xticks=times)
    return plot.panel("The change at each visit, with the rescan error as a band")


def _by_region(interval: Interval, plot: Plot) -> Panel:
    ranked = sorted(interval.regions, key=lambda region: -abs(region.percent) / (region.rescan_percent or 1))[:_REGIONS]
    ranked.sort(key=lambda region: -region.percent)
    rows, errors = range(len(ranked)), [region.rescan_percent for region in ranked]
    names = [drawable(shortened(region_name(region), _NAME_LETTERS), False) for region in ranked]
    inks = [BLUE_TO_ORANGE[0 if region.percent < 0 else -1] for region in ranked]
    reach = 1.1 * max(1.0, *errors, *(abs(region.percent) for region in ranked))
    with plot.axes() as axes:
        axes.barh(rows, [2 * error for error in errors], 0.85, [-error for error in errors], color=_BAND)
        axes.barh(rows, [region.percent for region in ranked], 0.45, color=inks)
        axes.set_yticks(rows, names, size=6, family=families("".join(names), False))
        axes.set(title="Regions, at the last visit", xlabel="smaller ←   Change, %   → larger", xlim=(-reach, reach))
    return plot.panel("The regions whose change is largest against their rescan error")
