"""The report on a group comparison."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from engine.wording import listed
from engine.workflows.compare import wording
from engine.workflows.compare.folder import files_behind
from engine.workflows.compare.judging import unoriented
from engine.workflows.compare.result import Cluster, GroupComparison
from engine.workflows.compare.settings import JACOBIAN, LEVEL
from regviewer import __version__
from regviewer.model.group_displays import ChosenCluster, Compared, Searched, Significant, Uncorrected
from regviewer.model.planes import Convention
from regviewer.model.scene import Scene
from regviewer.model.wording import model_title, position_text
from regviewer.report import ReportOptions, publish
from regviewer.report.frame import Facts, Headlines, Part, Plots, Report, Section, Table, Text
from regviewer.report.references import MULTIVARIATE, Citations
from regviewer.report.studies import Paths, _listed
from regviewer.report.text import decimal, printable

_PICTURED, _OTHERS = 3, 3
_WITHHELD = "The comparison failed its checks, so this report gives no finding."
_NO_SIDES = "A header gives no orientation. Do not trust the side letters, or the side in a region's name."


def write_comparison_report(
    path: Paths, found: GroupComparison, *, anonymous: bool = False, convention: Convention = "radiological"
) -> None:
    publish(lambda: _report(found, ReportOptions(anonymous, convention)), _listed(path), files_behind(found))


def _report(found: GroupComparison, options: ReportOptions) -> Report:
    from regviewer.report.inputs import anonymised, byline, without_findings, written_now

    anonymous, cite = options.anonymous, Citations()
    found = replace(
        found,
        groups=(printable(found.groups[0]), printable(found.groups[1])),
        members=tuple(replace(member, group=printable(member.group)) for member in found.members),
    )
    everyone = [*(member.name for member in found.members), *found.left_out]
    aliases = {name: f"No. {number}" for number, name in enumerate(everyone, 1)} if anonymous else {}
    assessment = without_findings(found.assessment, "Overall")
    if anonymous:
        assessment = anonymised(assessment, files_behind(found), {wording.quoted(a): b for a, b in aliases.items()})
    methods, written = printable(" ".join(_methods(found, cite))), written_now(anonymous)
    sections = (Section("Result", (Text(_WITHHELD, "alarm"),)),) if found.failed else _findings(found, options)
    return Report(
        title="Group comparison report",
        byline=byline("Written", written),
        written=written,
        assessment=assessment,
        remarks=(Text(_NO_SIDES, "alarm"),) if unoriented(found.members, found.inputs) else (),
        sections=(*sections, Section("Subjects", _subjects(found, aliases))),
        methods=methods,
        references=tuple(cite.references),
        subject=wording.against(found),
    )


def _findings(found: GroupComparison, options: ReportOptions) -> Iterator[Section]:
    from regviewer.report.group_plots import chance_plot, subjects_plot
    from regviewer.report.pictures import slice_series, three_planes
    from regviewer.report.study_pictures import box_around, shown

    search, compared, voxel_ml = found.search, Compared.of(found), found.mask.grid.voxel_ml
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
        plots = tuple(subjects_plot(found, cluster, at) for at in range(min(3, len(cluster.subject_means))))
        plots += (chance_plot(found, cluster),) * (len(plots) < 3)
        parts = Text(printable(wording.cluster_text(found, cluster))), in_a_row
        caption = "Each dot is a subject's mean in the cluster, before allowing for covariates."
        yield Section(f"Cluster {cluster.number}", (*parts, Plots(plots, caption)))
    overlays = Uncorrected(compared=compared), Searched(compared=compared)
    series = slice_series(
        shown(template, *overlays), grid, box, [o.legend(scene) for o in overlays], options.convention
    )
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
    from regviewer.report.inputs import path_text

    rows = tuple(
        (aliases.get(each.name) or printable(each.name), each.group, each.verdict or "–", f"{each.scatter:.1f}")
        for each in found.members
    )
    note = "Scatter is a subject's distance from its group, where 1 is usual."
    table = Table(("Subject", "Group", "Registration", "Scatter"), rows, note, words=(0, 1, 2), across=2)
    files = tuple((role.capitalize(), path_text(Path(each.path))) for role, each in found.inputs.items() if each.path)
    return (table,) if aliases or not files else (Facts(files), table)


def _methods(found: GroupComparison, cite: Citations) -> Iterator[str]:
    from regviewer.report.methods import model_text

    settings, search = found.settings, found.search
    yield f"With RegViewer {__version__}, we compared {wording.design_text(found)}"
    if settings.registration is not None:
        stages = [
            f"{model_title(stage).lower()} alignment" if stage.is_linear else model_text(stage, cite)
            for stage in settings.registration.stages
        ]
        yield f"Each scan was registered to the template by {listed(stages)}."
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
