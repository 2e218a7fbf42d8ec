"""The report on a template: its slices, its figures round by round, and how each subject fits."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.ticker import MaxNLocator

from engine.image import TensorVolume
from engine.measure.volumes import volumes_ml
from engine.wording import listed
from engine.workflows.template.result import PairOverlap, Round, Template
from engine.workflows.template.settings import TemplateSettings
from regviewer import __version__
from regviewer.model.layers import scan_layer
from regviewer.model.tasks.template_displays import (
    CURVES,
    Curve,
    LabelOverlap,
    Spread,
    curves_of,
    headlines,
    labelled_overlap,
    phases,
    relative_sd,
    size_text,
    worst_first,
)
from regviewer.model.wording import active_terms, metric_name
from regviewer.report.document import Facts, Headlines, Panel, Plots, Report, ReportOptions, Section, Table, Text
from regviewer.report.fonts import plot_labels
from regviewer.report.inputs import anonymised, assembled, grid_text, numbered, path_text, places_section
from regviewer.report.methods import ANTS, TEMPLATES, Citations, final_models_text, final_stages
from regviewer.report.pictures import REGIONS, Plot, box_around, shown, slice_series, three_planes, windowed
from regviewer.report.text import decimal, printable

_MOST_SUBJECTS = 120
_FAILED = "The template failed its checks. Do not use it: the figures and pictures are here to show what went wrong."
_INK, _BANDS = "#1a1d23", ("#e4e8ee", "#f1f3f6")
_ACROSS, _MOST_IN_A_MATRIX, _NAME_LETTERS = 3, 30, 20


def input_files(template: Template) -> list[Path]:
    """The subjects' files."""
    return [Path(name) for member in template.members for name in member.files.values()]


def compose(template: Template, options: ReportOptions) -> Report:
    """The report. After a failed verdict it gives no volume."""
    anonymous = options.anonymous
    names, assessment = [member.name for member in template.members], template.assessment
    titles = {name: printable(name) for name in names}
    if anonymous:
        titles, secrets = numbered(names)
        assessment = anonymised(assessment, [*input_files(template), template.folder], secrets)
    facts = [("Grid", grid_text(template.image.grid))]
    facts += [] if anonymous else [("Folder", path_text(template.folder))]
    pairs = (_pair_plots(template.pairs, titles),) if len(template.pairs) > 1 else ()
    return assembled(
        "Template report",
        options,
        assessment,
        remarks=(Text(_FAILED, "alarm"),) if assessment.verdict == "failed" else (),
        sections=(
            Section("The template", (Headlines(tuple(headlines(template))), Facts(tuple(facts)))),
            *_pictures(template, options),
            places_section(() if anonymous else assessment.places),
            Section("Round by round", tuple(_round_plots(template.rounds))),
            Section("Subjects", (_subjects(template, titles), *pairs)),
            *_regions(template),
        ),
        methods=partial(_methods, template),
        subject="" if anonymous else printable(template.folder.resolve().name),
    )


def _pictures(template: Template, options: ReportOptions) -> Iterator[Section]:
    scan = windowed(template.image, template.labels or template.mask)
    linear = scan_layer(template.linear)
    linear.style.window = scan.style.window
    grid, box = template.image.grid, box_around(template.mask, scan)
    columns = {"Template": shown(scan)}
    if template.settings.method != "linear":
        columns = {"Linear average": shown(linear)} | columns
    legends = []
    for overlay in (Spread(image=relative_sd(template)), LabelOverlap(image=labelled_overlap(template))):
        if overlay.image is not None:
            columns[overlay.title] = shown(scan, overlay)
            legends.append(overlay.constant_legend)
    if template.labels is not None:
        columns["Regions"] = shown(scan, labels=template.labels)
        legends.append(REGIONS)
    yield Section("Slices", (three_planes(columns, grid, box, legends, options.convention, options.through),))
    if not grid.is_2d:
        yield Section("Through the template", (slice_series(shown(scan), grid, box, (), options.convention),))
    for column, image in template.channels.items():
        title = f"Channel {column}" + (", as fractional anisotropy" if isinstance(image, TensorVolume) else "")
        yield Section(title, (slice_series(shown(scan_layer(image)), grid, box, (), options.convention),))


def _subjects(template: Template, titles: Mapping[str, str]) -> Table:
    members = worst_first(template.members)[:_MOST_SUBJECTS]
    rows = tuple(
        (
            titles[member.name],
            member.verdict,
            f"{member.match:.0%}",
            "–" if member.overlap is None else f"{member.overlap:.3f}",
            f"{member.harmonic_energy:.3f}",
            size_text(member),
        )
        for member in members
    )
    note = (
        "Worst first. Match is the local similarity to the template, once registered. Overlap is the mean over the "
        "subject's pairs. Size is its volume against the template's, by the affine part alone."
    )
    if rest := len(template.members) - len(members):
        note += f" The other {rest} subjects are in subjects.csv."
    headings = "Subject", "Registration", "Match", "Overlap", "Harmonic energy", "Size"
    doubted = frozenset(at for at, member in enumerate(members) if member.verdict != "good")
    return Table(headings, rows, note, words=(0, 1), strong=doubted)


def _regions(template: Template) -> Iterator[Section]:
    if template.labels is None or template.assessment.verdict == "failed":
        return
    names, volumes, overlaps = template.labels.names, volumes_ml(template.labels), template.label_overlaps
    rows = tuple(
        (
            printable(names.get(label) or f"Label {label}"),
            decimal(volumes[label]) if label in volumes else "–",
            f"{overlaps[label]:.2f}" if label in overlaps else "–",
        )
        for label in sorted({*volumes, *overlaps})
    )
    note = (
        "Volumes are those of the voted labels. Voting wears thin regions down, so they are not the cohort's mean "
        "volumes. A region without a volume won no voxel."
    )
    yield Section("Regions", (Table(("Region", "mL", CURVES[1].title), rows, note, across=1 + (len(rows) > 12)),))


def _builder_text(settings: TemplateSettings, cite: Citations) -> str:
    """Completes "The template was built by"."""
    terms = [term for stage in final_stages(settings.registration) for term in active_terms(stage)]
    metrics = listed(list(dict.fromkeys(map(metric_name, terms))))
    if settings.method == "linear":
        return f"linear registration and averaging, with the metric {metrics}"
    scheme = f"symmetric group-wise normalisation{cite(ANTS)}"
    if settings.method != "syn":
        scheme = f"iterative minimum-deformation averaging{cite(TEMPLATES)}"
    return f"{scheme}, with {final_models_text(settings.registration, cite)} and the metric {metrics}"


def _methods(template: Template, cite: Citations) -> Iterator[str]:
    settings, kinds = template.settings, [each.kind for each in template.rounds]
    yield (
        f"A template of {len(template.members)} subjects was built with RegViewer {__version__}, by "
        f"{_builder_text(settings, cite)}."
    )
    counts = [f"{kinds.count(kind)} {kind}" for kind in ("rigid", "affine") if kind in kinds]
    counts += [f"{kinds.count('warp')} deformable"] * ("warp" in kinds)
    yield (
        f"It started from the plain average of the centred scans, and took {listed(counts)} rounds. After each, "
        "the template was moved to the subjects' mean shape."
    )
    if template.channels:
        yield f"Further channels were averaged through the same maps: {listed(list(template.channels))}."
    if settings.sharpen:
        yield "The average was sharpened; the figures were measured before that."
    if template.labels is not None:
        yield "It was labelled by majority voting."
    yield f"It was judged by sharpness, harmonic energy and generalised Tanimoto overlap{cite(TEMPLATES)}."


def _round_plots(rounds: Sequence[Round]) -> Iterator[Plots]:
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


def _pair_plots(pairs: Sequence[PairOverlap], titles: Mapping[str, str]) -> Plots:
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
    names, fonts = plot_labels(titles.values(), _NAME_LETTERS)
    font = {"size": 6 if len(names) < 16 else 4, "family": fonts}
    with plot.axes() as axes:
        low, high = float(np.nanmin(matrix)), float(np.nanmax(matrix))
        # A scale that hugged the values would make one of many good subjects look poor.
        axes.figure.colorbar(axes.imshow(matrix, cmap="viridis", vmin=min(low, 0.7 * high), vmax=high), ax=axes)
        axes.set_yticks(range(len(names)), names, fontdict=font)
        axes.set_xticks(range(len(names)), names, fontdict=font, rotation=90)
        axes.set_title("Overlap by pair")
    return plot.panel("The overlap of each pair of subjects")
