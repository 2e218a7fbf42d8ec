"""A template in plots: its figures round by round, and the overlap of each pair of subjects."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator

from engine.workflows.template.result import PairOverlap, Round
from regviewer.model.template.figures import Curve, curves_of, phases
from regviewer.report.fonts import drawable, families
from regviewer.report.frame import Panel, Plots
from regviewer.report.plots import Plot
from regviewer.report.text import shortened

_INK, _BANDS = "#1a1d23", ("#e4e8ee", "#f1f3f6")
_ACROSS, _MOST_IN_A_MATRIX, _NAME_LETTERS = 3, 30, 20


def round_plots(rounds: Sequence[Round]) -> Iterator[Plots]:
    curves = curves_of(rounds)
    for start in range(0, len(curves), _ACROSS):
        shown = curves[start : start + _ACROSS]
        caption = " ".join(f"{curve.title.partition(',')[0]}: {curve.meaning}" for curve in shown)
        if not start:
            bands = " Bands mark the levels of the warp, by voxel size." if phases(rounds) else ""
            caption = f"Round 0 is the plain average.{bands} {caption}"
        yield Plots(tuple(_by_round(curve, rounds, len(shown)) for curve in shown), caption)


def _by_round(curve: Curve, rounds: Sequence[Round], across: int) -> Panel:
    plot, levels = Plot(0.23 * across, across), phases(rounds)
    with plot.axes() as axes:
        for number, (first, last, title) in enumerate(levels):
            axes.axvspan(first - 0.5, last + 0.5, color=_BANDS[number % 2], linewidth=0)
            axes.text(
                (first + last) / 2, 0.97, title, transform=axes.get_xaxis_transform(), ha="center", va="top", size=5
            )
        axes.plot(*curve.points(rounds), "o-", color=_INK, markersize=2.5)
        axes.set(title=curve.title, xlabel="Round", xlim=(-0.5, rounds[-1].number + 0.5), ymargin=0.16)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return plot.panel(f"{curve.title} after each round")


def pair_plots(pairs: Sequence[PairOverlap], titles: Mapping[str, str]) -> Plots:
    """`titles` are what to call the subjects."""
    values, spread = [pair.overlap for pair in pairs], Plot(0.7, 2)
    with spread.axes() as axes:
        axes.hist(values, bins=min(20, 2 + len(values) // 2), color="#5b6b85", edgecolor="white", linewidth=0.4)
        axes.set(title="All measured pairs", xlabel="Overlap", ylabel="Pairs")
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    caption = (
        f"The median of {len(values)} pairs is {np.median(values):.3f}, from {min(values):.3f} to {max(values):.3f}."
    )
    panels = [spread.panel("A histogram of the pairs' overlaps")]
    paired = {name for pair in pairs for name in (pair.first, pair.second)}
    if len(paired) <= _MOST_IN_A_MATRIX:
        panels.insert(0, _matrix(pairs, {name: title for name, title in titles.items() if name in paired}))
        caption += " A dark row is a subject that fits poorly."
    return Plots(tuple(panels), caption)


def _matrix(pairs: Sequence[PairOverlap], titles: Mapping[str, str]) -> Panel:
    places, plot = {name: at for at, name in enumerate(titles)}, Plot(0.7, 2)
    matrix = np.full((len(places), len(places)), np.nan)
    for pair in pairs:
        one, other = places[pair.first], places[pair.second]
        matrix[one, other] = matrix[other, one] = pair.overlap
    names = [drawable(shortened(title, _NAME_LETTERS), False) for title in titles.values()]
    font = {"size": 6 if len(names) < 16 else 4, "family": families("".join(names), False)}
    with plot.axes() as axes:
        low, high = float(np.nanmin(matrix)), float(np.nanmax(matrix))
        # A scale that hugged the values would make one of many good subjects look poor.
        axes.figure.colorbar(axes.imshow(matrix, cmap="viridis", vmin=min(low, 0.7 * high), vmax=high), ax=axes)
        axes.set_yticks(range(len(names)), names, fontdict=font)
        axes.set_xticks(range(len(names)), names, fontdict=font, rotation=90)
        axes.set_title("Overlap by pair")
    return plot.panel("The overlap of each pair of subjects")
