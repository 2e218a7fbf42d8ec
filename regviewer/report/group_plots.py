"""The plots of a group comparison's report."""

import numpy as np

from engine.workflows.compare.result import Cluster, GroupComparison
from engine.workflows.compare.settings import JACOBIAN
from regviewer.report.frame import Panel
from regviewer.report.plots import Plot
from regviewer.report.text import printable, shortened

_INKS, _LONGEST_NAME = ("#59616e", "#1f5fc4"), 24


def _plot(found: GroupComparison) -> Plot:
    across = min(3, 1 + len(found.settings.measures))
    return Plot(0.2 * across, across)


def subjects_plot(found: GroupComparison, cluster: Cluster, at: int) -> Panel:
    """`at` is the number of a measure."""
    measure, values, plot = found.settings.measures[at], np.array(cluster.subject_means[at]), _plot(found)
    in_second = np.array([member.group == found.groups[1] for member in found.members])
    if measure == JACOBIAN:
        values = 100 * np.exp(values - values[~in_second].mean())
    with plot.axes() as axes:
        for place, own in enumerate((values[~in_second], values[in_second])):
            axes.plot(place + np.linspace(-0.15, 0.15, len(own)), own, "o", color=_INKS[place], markersize=3)
            axes.hlines(own.mean(), place - 0.25, place + 0.25, color=_INKS[place])
        axes.set_xticks((0, 1), [shortened(name, _LONGEST_NAME) for name in found.groups])
        axes.set_xlim(-0.6, 1.6)
        axes.set_ylabel("Volume, % of reference" if measure == JACOBIAN else printable(measure))
    return plot.panel(f"Each subject's {printable(measure)} in cluster {cluster.number}, by group")


def chance_plot(found: GroupComparison, cluster: Cluster) -> Panel:
    largest, plot = found.search.largest, _plot(found)
    sizes_ml = np.array(list(largest)) * found.mask.grid.voxel_ml
    with plot.axes() as axes:
        axes.hist(sizes_ml, 40, weights=list(largest.values()), color=_INKS[0], log=True)
        axes.axvline(cluster.volume_ml, color=_INKS[1])
        axes.set(xlabel="Largest cluster with the groups shuffled, mL", ylabel="Shuffles")
        axes.set_title("The line is this cluster")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.minorticks_off()
    return plot.panel(f"Cluster {cluster.number} beside the largest clusters that chance gives")
