"""The report on a labelling."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from engine.image import Volume
from engine.io.images.reading import files_of
from engine.wording import signed
from engine.workflows.label.batch import LabelEach
from engine.workflows.label.result import TISSUE_TITLES, Labelling, Region
from regviewer import __version__
from regviewer.api.shipped import shipped_atlas
from regviewer.model.layers import ScanLayer
from regviewer.model.scene import Scene
from regviewer.model.tasks.label import Agreement, BrainMask, Tissues
from regviewer.report.document import Headlines, Report, ReportOptions, Row, Section, Table, Text
from regviewer.report.inputs import anonymised, assembled, inputs_section, places_section, side_warnings, subject_of
from regviewer.report.methods import AAL, JOINT_FUSION, SYN, Citations, final_models_text, stages_text
from regviewer.report.pictures import REGIONS, box_around, shown, slice_series, three_planes, windowed
from regviewer.report.text import decimal, printable

_NO_NORMS = (
    "Volumes follow the atlases' own borders: do not read them against a normal range from another atlas or tool."
)
_CSF = "The brain mask is no intracranial volume: CSF outside it is not counted."
_WITHHELD = "The labelling failed, so this report gives no volume. The pictures are here to show what went wrong."
_SIDE = re.compile(r"^(left|lh|l)[\W_]+|[\W_]+(left|lh|l)$", re.IGNORECASE)
_AGREEMENT = " Agree is the share of the atlases that gave the final label."
_SHARES = "Shares are of the brain: grey plus white matter, without CSF."
_PAIRED = (
    "Left and right are the patient's. Asymmetry is left less right, as a share of their mean: + where the left is "
    "larger. Read it against the atlases' own, which it inherits. " + _SHARES
)
BATCH_TITLE, BATCH_PLOTS = "labelling", ("match", "grey_ml", "white_ml")


def input_files(labelling: Labelling) -> list[Path]:
    """The files of the scan and of the atlases."""
    atlases = [Path(name) for atlas in labelling.atlases for name in (atlas.image, atlas.labels)]
    return [*files_of(labelling.scan), *atlases]


def compose(labelling: Labelling, options: ReportOptions) -> Report:
    """The report. After a failed verdict it gives no volume."""
    anonymous, failed = options.anonymous, labelling.assessment.verdict == "failed"
    scan = windowed(labelling.scan, labelling.brain_mask)
    # An atlas is often named after its subject.
    names = {
        atlas.name: f"No. {number}"
        for number, atlas in enumerate(labelling.atlases, 1)
        if anonymous and len(atlas.name) > 2 and not _is_shipped(atlas.labels)
    }
    assessment = anonymised(labelling.assessment, input_files(labelling), names) if anonymous else labelling.assessment
    tables = () if failed else _region_tables(labelling.regions)
    return assembled(
        "Brain volumes report",
        options,
        assessment,
        remarks=side_warnings(scan),
        sections=(
            Section(
                "Brain and tissues",
                (Text(_WITHHELD, "alarm"),) if failed else (_headlines(labelling), Text(_CSF, "muted")),
            ),
            inputs_section([("Scan", labelling.scan)], anonymous),
            *_pictures(labelling, scan, options),
            places_section(assessment.places),
            Section("Regional volumes", (Text(_NO_NORMS), *tables) if tables else ()),
            Section("Atlases", (_atlases(labelling, names),) if labelling.atlases else ()),
        ),
        methods=partial(_methods, labelling),
        subject=subject_of(labelling.scan, anonymous),
        finding="mL",
    )


def batch_methods(plan: LabelEach, software: str, cite: Citations) -> Iterator[str]:
    """What a batch did to each subject, in sentences."""
    count, model = len(plan.atlases), final_models_text(plan.settings.registration, cite)
    source = f"{count} atlases, by {plan.settings.fusion} fusion" if count > 1 else "one atlas"
    yield f"Each subject was labelled with {software} from {source}. Registration ended in {model}."


def _is_shipped(labels: str) -> bool:
    return labels == str(shipped_atlas().labels)


def _headlines(labelling: Labelling) -> Headlines:
    brain_ml, volumes = labelling.brain_ml, labelling.tissue_ml
    tissues = [
        (title, f"{volumes[name]:.0f} mL", f"{volumes[name] / brain_ml:.0%} of the brain mask")
        for name, title in TISSUE_TITLES.items()
        if name in volumes
    ]
    return Headlines((("Brain mask", f"{brain_ml:.0f} mL", "with the CSF inside it"), *tissues))


def _pictures(labelling: Labelling, scan: ScanLayer, options: ReportOptions) -> Iterator[Section]:
    grid, box = labelling.scan.grid, box_around(labelling.brain_mask, scan)
    regions, columns, legends = shown(scan, labels=labelling.labels), {"Scan": shown(scan)}, []
    mask = BrainMask(image=Volume(labelling.brain_mask.data.astype(np.float32), grid))
    for overlay in (mask, Tissues(maps=labelling.tissues), Agreement(image=labelling.agreement)):
        if overlay.available(Scene(scan)):
            columns[overlay.title] = shown(scan, overlay)
            legend = overlay.constant_legend
            legends.append(replace(legend, stops=()) if isinstance(overlay, Tissues) else legend)
    if labelling.regions:
        columns["Regions"] = regions
        legends.append(REGIONS)
    yield Section("Slices", (three_planes(columns, grid, box, legends, options.convention, options.through),))
    if labelling.regions and not grid.is_2d:
        series = slice_series(regions, grid, box, (), options.convention)
        yield Section("Regions through the brain", (series,))


def _atlases(labelling: Labelling, names: dict[str, str]) -> Table:
    rows = [
        (
            names.get(atlas.name) or printable(atlas.name),
            "used" if atlas.used else "left out",
            atlas.verdict,
            "–" if atlas.match is None else f"{atlas.match:.0%}",
        )
        for atlas in labelling.atlases
    ]
    note = "Match is the local similarity of the atlas to the scan, once registered."
    across = 2 if len(rows) > 4 else 1
    return Table(("Atlas", "Labels", "Registration", "Match"), tuple(rows), note, words=(0, 1, 2), across=across)


def _methods(labelling: Labelling, cite: Citations) -> Iterator[str]:
    settings, used = labelling.settings, [atlas for atlas in labelling.atlases if atlas.used]
    yield f"The scan was labelled with RegViewer {__version__}."
    if labelling.was_stripped:
        yield "It held no skull, and the brain mask is what its stripping had kept."
    else:
        yield "The brain was found by registering the Colin27 head to it, and the mask was refined on the scan."
    if not labelling.atlases:
        return
    yield "Tissue volumes are sums of the probabilities of a three-class model of the intensities inside the mask."
    stages = stages_text(settings.registration, cite)
    yield f"{'Each' if len(labelling.atlases) > 1 else 'The'} atlas was registered to the scan by {stages}."
    if any(_is_shipped(atlas.labels) for atlas in used):
        yield f"The Colin27 atlas holds the AAL regions{cite(AAL)}, which take in some white matter and CSF."
    if len(used) > 1:
        fusion = f"joint label fusion{cite(JOINT_FUSION)}" if settings.fusion == "joint" else "majority voting"
        yield f"The labels of {len(used)} atlases were combined by {fusion}."
    if settings.trim_csf:
        yield f"CSF was taken out of the cortical regions{cite(SYN)}."
    yield "Regional volumes are voxel counts times the voxel's volume."


def _region_tables(regions: Sequence[Region]) -> tuple[Table, ...]:
    """The volumes: left beside right, and then the regions that have no partner."""
    by_value, agreed = {region.value: region for region in regions}, any(each.agreement is not None for each in regions)
    pairs = [(each, by_value[each.partner]) for each in regions if each.side == "left" and each.partner in by_value]
    paired = {each.value for pair in pairs for each in pair}
    singles = [each for each in regions if each.value not in paired]
    tables = []
    if pairs:
        headings = ("Region", "Left, mL", "Right, mL", "Asymmetry", "Atlases' own", "Left, share", "Right, share")
        headings_too = ("Left, agree", "Right, agree") if agreed else ()
        rows = tuple(_pair(left, right, agreed) for left, right in sorted(pairs, key=lambda pair: _both(*pair).lower()))
        tables.append(Table((*headings, *headings_too), rows, _PAIRED + _AGREEMENT * agreed + _missing(pairs)))
    if singles:
        rows = tuple(
            (printable(each.name), decimal(each.volume_ml), _share(each), *[_agreement(each)] * agreed)
            for each in singles
        )
        note = "Regions without a partner on the other side." if pairs else _SHARES
        note += _AGREEMENT * (agreed and not pairs)
        across = 2 if 4 < len(rows) <= 140 else 1
        columns = ("Region", "mL", "Share", *["Agree"] * agreed)
        tables.append(Table(columns, rows, note + _missing([singles]), across=across))
    return tuple(tables)


def _both(left: Region, right: Region) -> str:
    """The name without its side, or if the side is not at an end, both names."""
    name, found = _SIDE.subn("", left.name, count=1)
    return printable(name[:1].upper() + name[1:] if found else f"{left.name} / {right.name}")


def _pair(left: Region, right: Region, agreed: bool) -> Row:
    own = (
        200 * (left.atlas_ml - right.atlas_ml) / (left.atlas_ml + right.atlas_ml)
        if left.atlas_ml and right.atlas_ml
        else None
    )
    asymmetries = ("–" if each is None else f"{signed(each, 0)}%" for each in (left.asymmetry_percent, own))
    volumes, more = (decimal(left.volume_ml), decimal(right.volume_ml)), (_agreement(left), _agreement(right))
    return (_both(left, right), *volumes, *asymmetries, _share(left), _share(right), *(more if agreed else ()))


def _share(region: Region) -> str:
    return f"{decimal(region.percent_of_brain)}%"


def _agreement(region: Region) -> str:
    return "–" if region.agreement is None else f"{region.agreement:.0%}"


def _missing(rows: Sequence[Sequence[Region]]) -> str:
    if any(region.volume_ml == 0 for row in rows for region in row):
        return " A volume of 0 means that the region was not found, not that it is absent."
    return ""
