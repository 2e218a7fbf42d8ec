"""The report on a group comparison: its clusters, its whole map and its regional volumes."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from engine.wording import listed
from engine.workflows.compare import wording
from engine.workflows.compare.folder import files_behind
from engine.workflows.compare.result import Cluster, GroupComparison
from engine.workflows.compare.settings import JACOBIAN, LEVEL
from engine.workflows.compare.verdict import unoriented
from regviewer import __version__
from regviewer.model.scene import Scene
from regviewer.model.tasks.compare_displays import ChosenCluster, ComparisonLayers, Searched, Significant, Uncorrected
from regviewer.model.wording import position_text
from regviewer.report.document import Facts, Headlines, Panel, Part, Plots, Report, ReportOptions, Section, Table, Text
from regviewer.report.fonts import plot_labels
from regviewer.report.inputs import anonymised, assembled, path_text
from regviewer.report.methods import MULTIVARIATE, Citations, stages_text
from regviewer.report.pictures import Plot, box_around, shown, slice_series, three_planes
from regviewer.report.text import decimal, printable

_PICTURED, _OTHERS = 3, 3
_WITHHELD = "The comparison failed its checks, so this report gives no finding."
_NO_SIDES = "A header gives no orientation. Do not trust the side letters, or the side in a region's name."
_INKS, _LONGEST_NAME = ("#59616e", "#1f5fc4"), 24


def input_files(found: GroupComparison) -> list[Path]:
    """The files of the subjects, the template, the mask and the labels."""
    return list(files_behind(found))


def compose(found: GroupComparison, options: ReportOptions) -> Report:
    """The report. After a failed verdict it gives no finding."""
    anonymous = options.anonymous
    found = replace(
        found,
        groups=(printable(found.groups[0]), printable(found.groups[1])),
        members=tuple(replace(member, group=printable(member.group)) for member in found.members),
    )
    everyone = [*(member.name for member in found.members), *found.left_out]
    aliases = {name: f"No. {number}" for number, name in enumerate(everyone, 1)} if anonymous else {}
    assessment = found.assessment
    if anonymous:
        assessment = anonymised(assessment, files_behind(found), {wording.quoted(a): b for a, b in aliases.items()})
    sections = (Section("Result", (Text(_WITHHELD, "alarm"),)),) if found.failed else _findings(found, options)
    return assembled(
        "Group comparison report",
        options,
        assessment,
        remarks=(Text(_NO_SIDES, "alarm"),) if unoriented(found.members, found.inputs) else (),
        sections=(*sections, Section("Subjects", _subjects(found, aliases))),
        methods=partial(_methods, found),
        subject=wording.against(found),
        finding="Overall",
    )


def _findings(found: GroupComparison, options: ReportOptions) -> Iterator[Section]:
    search, compared, voxel_ml = found.search, ComparisonLayers.of(found), found.mask.grid.voxel_ml
    needed = f"one needs {search.critical_voxels * voxel_ml:.3g} mL" if search.critical_voxels else ""
    cards = [
        ("Significant clusters", str(len(found.significant)), needed),
        ("Voxels by FDR", f"{search.fdr_voxels:,}", f"of {search.voxels:,} tested"),
    ]
    if found.regions:
        cards.append(("Regions by FDR", str(sum(r.significant for r in found.regions)), f"of {len(found.regions)}"))
    said = Text(printable(wording.design_text(found))), Text(wording.summary(found))
    yield Section("Result", (Headlines(tuple(cards)), *said))
    if found.clusters:
        yield Section("Clusters", (_clusters(found),))
    template, scene = compared.template, Scene(compared.template)
    grid, box = found.template.grid, box_around(found.mask, template)
    for cluster in found.significant[:_PICTURED]:
        colour, line = Significant(compared=compared), ChosenCluster(compared=compared, number=cluster.number)
        legends = colour.legend(scene), line.legend(scene)
        planes = three_planes({"": shown(template, colour, line)}, grid, box, legends, options.convention, cluster.peak)
        in_a_row = replace(planes, titles=(), rows=(tuple(row[0] for row in planes.rows),))
        plots = tuple(_subjects_plot(found, cluster, at) for at in range(min(3, len(cluster.subject_means))))
        plots += (_chance_plot(found, cluster),) * (len(plots) < 3)
        parts = Text(printable(wording.cluster_text(found, cluster))), in_a_row
        caption = "Each dot is a subject's mean in the cluster, before allowing for covariates."
        yield Section(f"Cluster {cluster.number}", (*parts, Plots(plots, caption)))
    whole, searched = Uncorrected(compared=compared), Searched(compared=compared)
    legends = whole.legend(scene), searched.constant_legend
    series = slice_series(shown(template, whole, searched), grid, box, legends, options.convention)
    yield Section("The whole map", (series,))
    if found.regions:
        yield Section("Regional volumes", (Text(wording.volumes_text(found)), _regions(found)))


def _clusters(found: GroupComparison) -> Table:
    def cells(each: Cluster) -> tuple[str, ...]:
        words = printable(wording.place_text(each, 1)), printable(wording.effects_text(found, each))
        peak = position_text(each.peak).removesuffix(" mm")
        return str(each.number), *words, decimal(each.volume_ml), peak, wording.p_text(each.p)

    count = len(found.significant)
    return Table(
        ("#", "Where", f"In {found.groups[1]}", "mL", "Peak (mm)", "Corrected p"),
        tuple(map(cells, found.clusters[: count + _OTHERS])),
        f"Only bold rows are significant. {wording.OVERSTATED}",
        words=(1, 2),
        strong=frozenset(range(count)),
    )


def _regions(found: GroupComparison) -> Table:
    ranked, (reference, group) = sorted(found.regions, key=lambda each: each.p), found.groups
    count = sum(each.significant for each in ranked)
    rows = tuple(
        (
            printable(each.name),
            *map(decimal, each.means_ml),
            wording.percent_text(each.percent),
            " to ".join(f"{each.difference_ml + sign * each.margin_ml:+.2f}" for sign in (-1, 1)).replace("-", "−"),
            wording.p_text(each.p),
            wording.p_text(each.q),
        )
        for each in ranked[: max(count + _OTHERS, 10)]
    )
    note = f"Only bold rows are significant. Differences allow for the covariates. regions.csv has all {len(ranked)}."
    headings = "Region", f"{reference} mL", f"{group} mL", f"In {group}", "95% interval, mL", "p", "q"
    return Table(headings, rows, note, strong=frozenset(range(count)))


def _subjects(found: GroupComparison, aliases: dict[str, str]) -> tuple[Part, ...]:
    rows = tuple(
        (aliases.get(each.name) or printable(each.name), each.group, each.verdict or "–", f"{each.scatter:.1f}")
        for each in found.members
    )
    note = "Scatter is a subject's distance from its group, where 1 is usual."
    table = Table(("Subject", "Group", "Registration", "Scatter"), rows, note, words=(0, 1, 2), across=2)
    files = tuple((role.capitalize(), path_text(Path(each.path))) for role, each in found.inputs.items() if each.path)
    return (table,) if aliases or not files else (Facts(files), table)


def _methods(found: GroupComparison, cite: Citations) -> Iterator[str]:
    settings, search = found.settings, found.search
    yield f"With RegViewer {__version__}, we compared {wording.design_text(found)}"
    if settings.registration is not None:
        yield f"Each scan was registered to the template by {stages_text(settings.registration, cite)}."
    names = listed([f"the {name}" if name == JACOBIAN else name for name in settings.measures])
    edges = " × ".join(f"{edge:.2g}" for edge in found.mask.grid.spacing_mm)
    test = "a two-sided t" if len(settings.measures) == 1 else "Hotelling's T²"
    yield (
        f"We smoothed {names} by a Gaussian of {search.smoothing_mm:g} mm FWHM, and tested {search.voxels:,} voxels of "
        f"{edges} mm by {test} in a linear model with {search.freedom} residual degrees of freedom{cite(MULTIVARIATE)}."
    )
    how = f"{settings.permutations:,} Freedman–Lane permutations (seed {settings.seed})"
    yield (
        f"Voxels with p < {settings.voxel_p:g} that share a face formed clusters. Their sizes were held against the "
        f"largest cluster in {f'all {search.relabellings:,} relabellings' if search.exact else how}, for a family-wise "
        f"error of {LEVEL:.0%}. False discovery rates are Benjamini and Hochberg's, over voxels and over regions apart."
    )


def _plot(found: GroupComparison) -> Plot:
    across = min(3, 1 + len(found.settings.measures))
    return Plot(0.2 * across, across)


def _subjects_plot(found: GroupComparison, cluster: Cluster, at: int) -> Panel:
    """`at` is the number of a measure."""
    measure, values, plot = found.settings.measures[at], np.array(cluster.subject_means[at]), _plot(found)
    in_second = np.array([member.group == found.groups[1] for member in found.members])
    if measure == JACOBIAN:
        values = 100 * np.exp(values - values[~in_second].mean())
    with plot.axes() as axes:
        for place, own in enumerate((values[~in_second], values[in_second])):
            axes.plot(place + np.linspace(-0.15, 0.15, len(own)), own, "o", color=_INKS[place], markersize=3)
            axes.hlines(own.mean(), place - 0.25, place + 0.25, color=_INKS[place])
        names, fonts = plot_labels(found.groups, _LONGEST_NAME)
        axes.set_xticks((0, 1), names, family=fonts)
        axes.set_xlim(-0.6, 1.6)
        axes.set_ylabel("Volume, % of reference" if measure == JACOBIAN else printable(measure))
    return plot.panel(f"Each subject's {printable(measure)} in cluster {cluster.number}, by group")


def _chance_plot(found: GroupComparison, cluster: Cluster) -> Panel:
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
