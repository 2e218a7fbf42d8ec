"""The report on a template."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from engine.image import TensorVolume
from engine.measure.volumes import volumes_ml
from engine.wording import listed
from engine.workflows.template.result import Template
from engine.workflows.template.settings import TemplateSettings
from regviewer import __version__
from regviewer.model.layers import scan_layer
from regviewer.model.planes import Convention
from regviewer.model.scene import Scene
from regviewer.model.template.displays import LabelOverlap, Spread, labelled_overlap, relative_sd
from regviewer.model.template.figures import CURVES, headlines, size_text, worst_first
from regviewer.model.wording import active_terms, metric_name
from regviewer.report import ReportOptions, publish
from regviewer.report.frame import Facts, Headlines, Report, Section, Table, Text
from regviewer.report.inputs import anonymised, byline, numbered, path_text, written_now
from regviewer.report.methods import model_text
from regviewer.report.pictures import slice_series, three_planes
from regviewer.report.references import ANTS, TEMPLATES, Citations
from regviewer.report.studies import Paths, _listed
from regviewer.report.study_pictures import REGIONS, box_around, shown, windowed, with_labels
from regviewer.report.template_plots import pair_plots, round_plots
from regviewer.report.text import decimal, places_section, printable

_MOST_SUBJECTS = 120
_FAILED = "The template failed its checks. Do not use it: the figures and pictures are here to show what went wrong."


def write_template_report(
    path: Paths, template: Template, *, anonymous: bool = False, convention: Convention = "radiological"
) -> None:
    """The end of a path's name, .pdf or .html, chooses the form; several lie in one folder."""
    files = [Path(name) for member in template.members for name in member.files.values()]
    publish(lambda: template_report(template, files, ReportOptions(anonymous, convention)), _listed(path), files)


def template_report(template: Template, files: Sequence[Path], options: ReportOptions) -> Report:
    anonymous, written, cite = options.anonymous, written_now(options.anonymous), Citations()
    names, assessment = [member.name for member in template.members], template.assessment
    titles = {name: printable(name) for name in names}
    if anonymous:
        titles, secrets = numbered(names)
        assessment = anonymised(assessment, [*files, template.folder], secrets)
    grid = template.image.grid
    edges = " × ".join(f"{edge:.3g}" for edge in grid.spacing_mm)
    facts = [("Grid", f"{' × '.join(map(str, grid.shape))} voxels of {edges} mm")]
    facts += [] if anonymous else [("Folder", path_text(template.folder))]
    pairs = (pair_plots(template.pairs, titles),) if len(template.pairs) > 1 else ()
    methods = " ".join(_methods(template, cite))
    return Report(
        title="Template report",
        byline=byline("Written", written),
        written=written,
        assessment=assessment,
        remarks=(Text(_FAILED, "alarm"),) if assessment.verdict == "failed" else (),
        sections=(
            Section("The template", (Headlines(tuple(headlines(template))), Facts(tuple(facts)))),
            *_pictures(template, options),
            *places_section(() if anonymous else assessment.places),
            Section("Round by round", tuple(round_plots(template.rounds))),
            Section("Subjects", (_subjects(template, titles), *pairs)),
            *_regions(template),
        ),
        methods=methods,
        references=tuple(cite.references),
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
            legends.append(overlay.legend(Scene(scan)))
    if template.labels is not None:
        columns["Regions"] = with_labels(scan, template.labels)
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


def builder_text(settings: TemplateSettings, cite: Citations) -> str:
    """Completes "The template was built by"."""
    last = settings.registration.stages[-1]
    metrics = listed([metric_name(term) for term in active_terms(last)])
    if settings.method == "linear":
        return f"linear registration and averaging, with the metric {metrics}"
    scheme = f"symmetric group-wise normalisation{cite(ANTS)}"
    if settings.method != "syn":
        scheme = f"iterative minimum-deformation averaging{cite(TEMPLATES)}"
    return f"{scheme}, with {model_text(last, cite)} and the metric {metrics}"


def _methods(template: Template, cite: Citations) -> Iterator[str]:
    settings, kinds = template.settings, [each.kind for each in template.rounds]
    yield (
        f"A template of {len(template.members)} subjects was built with RegViewer {__version__}, by "
        f"{builder_text(settings, cite)}."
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
