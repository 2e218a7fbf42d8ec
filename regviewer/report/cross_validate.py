"""The report on a cross-validation."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from engine.io import read_volume
from engine.wording import listed
from engine.workflows.cross_validate.folder import template_folder
from engine.workflows.cross_validate.result import STAGES, CrossValidation, Stage
from engine.workflows.cross_validate.settings import FOLDS, Fold
from engine.workflows.cross_validate.tables import findings, listings
from engine.workflows.template.folder import TEMPLATE
from regviewer import __version__
from regviewer.model.layers import anatomy_box, scan_layer
from regviewer.model.planes import CONVENTION_NOTES, Convention
from regviewer.report.document import Facts, Gallery, Panel, Plots, Report, ReportOptions, Section, Table, Text
from regviewer.report.inputs import anonymised, assembled, numbered
from regviewer.report.methods import ANTS, Citations, final_models_text
from regviewer.report.pictures import Plot, shown, three_planes
from regviewer.report.text import printable

_FAILED = "The cross-validation failed its checks, so this report gives no score. The templates show what went wrong."
_STAGE_TITLES: dict[Stage, str] = {"affine": "Affine part alone", "warp": "With the warp"}
_MOST_PICTURED, _MOST_NAMED = 5, 40


def input_files(found: CrossValidation) -> list[Path]:
    """The subjects' files."""
    return list(found.evaluations["warp"].inputs)


def compose(found: CrossValidation, options: ReportOptions) -> Report:
    """The report. After a failed verdict it gives no score."""
    anonymous = options.anonymous
    assessment, failed = found.assessment, found.assessment.verdict == "failed"
    if anonymous:
        files = [*input_files(found), found.folder]
        assessment = anonymised(assessment, files, numbered(list(found.folds))[1])
    return assembled(
        "Cross-validation report",
        options,
        assessment,
        remarks=(Text(_FAILED, "alarm"),) if failed else (),
        sections=(
            *(() if failed else _scores(found)),
            Section("The templates", (_templates(found, options.convention), _folds(found, anonymous))),
        ),
        methods=partial(_methods, found),
        subject="" if anonymous else printable(found.folder.name),
    )


def _scores(found: CrossValidation) -> Iterator[Section]:
    (scores, stability), boxes = listings(found), tuple(_boxes(found, stage) for stage in STAGES)
    caption = "Each dot is a subject. A box holds the middle half of them, and its line is their median."
    table = Table(scores.headings, scores.rows, scores.note)
    yield Section(scores.title, (table, Plots(boxes, caption), *map(Text, findings(found))))
    yield Section(stability.title, (Table(stability.headings, stability.rows, stability.note),))


def _boxes(found: CrossValidation, stage: Stage) -> Panel:
    """Both stages are on one scale."""
    pairs, plot = found.settings.pairs, Plot(0.6, across=2)
    every = [value for pair in pairs for each in STAGES for value in found.regions(pair, each).values()]
    with plot.axes() as axes:
        for at, pair in enumerate(pairs):
            if values := list(found.regions(pair, stage).values()):
                axes.boxplot([values], positions=[at], widths=0.5, showfliers=False, medianprops={"color": "#1a1d23"})
                axes.plot([at] * len(values), values, "o", color="#2f6fd0", alpha=0.5, markersize=2.5)
        axes.set_xticks(range(len(pairs)), pairs)
        axes.set(title=_STAGE_TITLES[stage], ylabel="Mean Jaccard of the regions")
        axes.set_ylim(min(every, default=0) - 0.02, max(every, default=1) + 0.02)
    return plot.panel(f"{_STAGE_TITLES[stage]}: the subjects' overlaps for each pair of metrics")


def _templates(found: CrossValidation, convention: Convention) -> Gallery:
    def pictured(pair: str, fold: Fold) -> Panel:
        layer = scan_layer(read_volume(template_folder(found.folder, pair, fold) / TEMPLATE))
        title = f"{pair}, fold {fold}"
        planes = three_planes({title: shown(layer)}, layer.image.grid, anatomy_box(layer.anatomy), (), convention)
        return planes.rows[0][0]

    pairs = found.settings.pairs[:_MOST_PICTURED]
    rows = tuple(tuple(pictured(pair, fold) for pair in pairs) for fold in FOLDS)
    caption = f"{CONVENTION_NOTES[convention]}. Fold A is above fold B. A crisper template need not label better."
    return Gallery(pairs, rows, caption)


def _folds(found: CrossValidation, anonymous: bool) -> Facts:
    names = {fold: [printable(name) for name, own in found.folds.items() if own == fold] for fold in FOLDS}
    return Facts(
        tuple(
            (f"Fold {fold}", f"{len(own)} subjects" if anonymous or len(own) > _MOST_NAMED else ", ".join(own))
            for fold, own in names.items()
        )
    )


def _methods(found: CrossValidation, cite: Citations) -> Iterator[str]:
    settings = found.settings
    voxels = f" with voxels of {settings.template.voxel_mm:g} mm" if settings.template.voxel_mm else ""
    yield (
        f"{len(found.folds)} labelled subjects were split into two folds{cite(ANTS)}, and processed with RegViewer "
        f"{__version__}. The pairs of linear and deformable metrics were {listed(list(settings.pairs))}."
    )
    yield (
        f"For each pair, a template{voxels} was built from each fold, by "
        f"{final_models_text(settings.template.registration, cite)} with matched histograms, and labelled by "
        "majority voting."
    )
    yield (
        "Each subject was registered to the other fold's template, whose labels were carried back by nearest "
        "neighbour, through the affine part alone and through the whole map. The Jaccard overlap with the subject's "
        "own labels was averaged over its regions."
    )
    if len(settings.pairs) > 1:
        yield "Pairs were compared by paired permutation tests, corrected by Holm's method."
