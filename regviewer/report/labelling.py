"""The report on a labelling."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from engine.image import Volume
from engine.wording import listed
from engine.workflows.label.result import Labelling
from engine.workflows.label.tables import TISSUE_TITLES
from regviewer import __version__
from regviewer.api.shipped import shipped_atlas
from regviewer.model.label_displays import Agreement, BrainMask, Tissues
from regviewer.model.layers import ScanLayer
from regviewer.model.scene import Scene
from regviewer.model.wording import model_title
from regviewer.report import ReportOptions
from regviewer.report.frame import Headlines, Report, Section, Table, Text
from regviewer.report.inputs import (
    anonymised,
    byline,
    inputs_section,
    side_warnings,
    subject_of,
    without_findings,
    written_now,
)
from regviewer.report.methods import model_text
from regviewer.report.pictures import slice_series, three_planes
from regviewer.report.references import AAL, JOINT_FUSION, SYN, Citations
from regviewer.report.region_tables import region_tables
from regviewer.report.study_pictures import REGIONS, box_around, shown, windowed, with_labels
from regviewer.report.text import places_section, printable

_NO_NORMS = (
    "Volumes follow the atlases' own borders: do not read them against a normal range from another atlas or tool."
)
_CSF = "The brain mask is no intracranial volume: CSF outside it is not counted."
_WITHHELD = "The labelling failed, so this report gives no volume. The pictures are here to show what went wrong."


def label_report(labelling: Labelling, files: Sequence[Path], options: ReportOptions) -> Report:
    """`files` are those that it was made from."""
    anonymous, failed = options.anonymous, labelling.assessment.verdict == "failed"
    scan, written, cite = windowed(labelling.scan, labelling.brain_mask), written_now(anonymous), Citations()
    # An atlas is often named after its subject.
    names = {
        atlas.name: f"No. {number}"
        for number, atlas in enumerate(labelling.atlases, 1)
        if anonymous and len(atlas.name) > 2 and not _is_shipped(atlas.labels)
    }
    assessment = anonymised(labelling.assessment, files, names) if anonymous else labelling.assessment
    tables = () if failed else region_tables(labelling.regions)
    methods = " ".join(_methods(labelling, cite))
    return Report(
        title="Brain volumes report",
        byline=byline("Written", written),
        written=written,
        assessment=without_findings(assessment, "mL"),
        remarks=tuple(side_warnings(scan)),
        sections=(
            Section(
                "Brain and tissues",
                (Text(_WITHHELD, "alarm"),) if failed else (_headlines(labelling), Text(_CSF, "muted")),
            ),
            inputs_section([("Scan", labelling.scan)], anonymous),
            *_pictures(labelling, scan, options),
            *places_section(assessment.places),
            *([Section("Regional volumes", (Text(_NO_NORMS), *tables))] if tables else []),
            *([Section("Atlases", (_atlases(labelling, names),))] if labelling.atlases else []),
        ),
        methods=methods,
        references=tuple(cite.references),
        subject=subject_of(labelling.scan, anonymous),
    )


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
    regions, columns, legends = with_labels(scan, labelling.labels), {"Scan": shown(scan)}, []
    mask = BrainMask(image=Volume(labelling.brain_mask.data.astype(np.float32), grid))
    for overlay in (mask, Tissues(maps=labelling.tissues), Agreement(image=labelling.agreement)):
        if overlay.available(Scene(scan)):
            columns[overlay.title] = shown(scan, overlay)
            legend = overlay.legend(Scene(scan))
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
    stages = [
        f"{model_title(stage).lower()} alignment" if stage.is_linear else model_text(stage, cite)
        for stage in settings.registration.stages
    ]
    yield f"{'Each' if len(labelling.atlases) > 1 else 'The'} atlas was registered to the scan by {listed(stages)}."
    if any(_is_shipped(atlas.labels) for atlas in used):
        yield f"The Colin27 atlas holds the AAL regions{cite(AAL)}, which take in some white matter and CSF."
    if len(used) > 1:
        fusion = f"joint label fusion{cite(JOINT_FUSION)}" if settings.fusion == "joint" else "majority voting"
        yield f"The labels of {len(used)} atlases were combined by {fusion}."
    if settings.trim_csf:
        yield f"CSF was taken out of the cortical regions{cite(SYN)}."
    yield "Regional volumes are voxel counts times the voxel's volume."
