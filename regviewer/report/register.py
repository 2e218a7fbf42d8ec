"""The report on a registration."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

from engine.measure.overlap import shared_dice
from engine.measure.volumes import volumes_ml
from engine.quality.verdict import Assessment, Review
from engine.registration.channels import Data
from engine.registration.guidance import Guidance, active_channels
from engine.registration.result import Registration
from engine.results.run_record import RunRecord
from engine.transforms.composition import has_warp
from engine.wording import counted
from engine.workflows.register import RegistrationRun
from engine.workflows.register.batch import RegisterEach
from regviewer.model.displays.comparisons import MagentaGreen
from regviewer.model.displays.deformation import DeformedGrid, Jacobian
from regviewer.model.drawing import Comparison, Legend, Overlay, draw
from regviewer.model.label_propagation import propagated_labels
from regviewer.model.layers import anatomy_box, label_layer, scan_layer
from regviewer.model.result import Result
from regviewer.model.scene import ROLE_TITLES, Scene
from regviewer.model.wording import FIGURES, model_title, stage_facts
from regviewer.report.document import Facts, Figures, Gallery, Report, ReportOptions, Section, Table, Text
from regviewer.report.inputs import (
    assembled,
    byline,
    inputs_section,
    path_text,
    places_section,
    side_warnings,
    subject_of,
)
from regviewer.report.methods import Citations, channel_text, final_models_text, methods, preparations, weighting_text
from regviewer.report.pictures import GreyScan, anatomy_centre, beside_the_midline, three_planes
from regviewer.report.text import decimal, printable, shortened

_COMMENT_LETTERS = 700
_SETTINGS_NOTE = "Shrink, smoothing and iterations are listed for each level. Lengths are in voxels."
_MOST_LABELS = 150
_ROWS_FOR_MORE_BLOCKS = (12, 90)
_NAME_LETTERS = {1: 70, 2: 40, 3: 26}
BATCH_TITLE, BATCH_PLOTS = "registration", ("match", "mean_dice")


def input_files(scene: Scene) -> list[Path]:
    """All that the scene was read from."""
    return scene.files


def compose(scene: Scene, options: ReportOptions) -> Report:
    """The report on the scene's result, on at most two pages."""
    result, anonymous = scene.result, options.anonymous
    assert result and scene.fixed and scene.moving
    scans, run, assessment = (scene.fixed, scene.moving), result.registration, result.assessment
    scene = replace(scene, preview=None)
    volumes = volume_table(scene)
    figures = [
        (each.title, each.text(assessment.figures[each.name])) for each in FIGURES if each.name in assessment.figures
    ]
    rejected = result.review is not None and result.review.decision == "rejected"
    report = assembled(
        "Registration report",
        options,
        assessment,
        remarks=(Text(_review(result.review, anonymous), "alarm" if rejected else "plain"), *side_warnings(*scans)),
        sections=(
            inputs_section(_inputs(scene, run.guidance), anonymous),
            Section("Alignment", (_alignment(scene, options),)),
            Section("Quality figures", (Figures(tuple(figures)),)),
            places_section(assessment.places),
            Section("Volumes", (volumes,) if volumes else ()),
            Section("Settings", (Facts(_settings(run, anonymous)),)),
        ),
        methods=partial(methods, run, labels=volumes is not None, corrected=result.corrected_labels is not None),
        subject=subject_of(scans[0].image, anonymous),
    )
    done = byline("Inspected" if run.imported_from else "Registered", None if anonymous else result.finished)
    return replace(report, byline=done, most_pages=2)


def saved_scene(run: RegistrationRun, record: RunRecord) -> Scene:
    """The scene to report on for a result that has just been saved, with the very verdict of its `record`."""
    request, registration, quality = run.request, run.registration, record.quality
    fixed, moving = request.fixed, request.moving
    figures = {name: value for name, value in quality if type(value) in (int, float)}
    assessment = Assessment(quality.findings, quality.worst_places, figures)
    jacobian = registration.jacobian(include_affine=False)
    return Scene(
        fixed=scan_layer(fixed),
        moving=scan_layer(moving),
        fixed_labels=label_layer(request.fixed_labels) if request.fixed_labels else None,
        moving_labels=label_layer(request.moving_labels) if request.moving_labels else None,
        result=Result(registration, fixed, moving, jacobian, assessment, sum(registration.seconds.values())),
    )


def batch_methods(plan: RegisterEach, software: str, cite: Citations) -> Iterator[str]:
    """What a batch did to each subject, in sentences."""
    model = final_models_text(plan.settings, cite)
    yield f"Each subject's scan was registered to its fixed scan with {software}, ending in {model}."
    if plan.voxel_mm:
        yield f"Both were first brought to voxels of about {plan.voxel_mm:g} mm."


def _review(review: Review | None, anonymous: bool) -> str:
    if review is None:
        return "Not reviewed: nobody has accepted or rejected this result."
    decision, comment = f"{review.decision.capitalize()} on review.", printable(review.comment)
    if not comment or anonymous:
        return f"{decision} The comment is left out." if comment else decision
    cut = "… (cut short; run.json has it in full)" if len(comment) > _COMMENT_LETTERS else ""
    return f"{decision} Comment: {comment[:_COMMENT_LETTERS]}{cut}"


def _inputs(scene: Scene, guidance: Guidance) -> list[tuple[str, Data]]:
    rows: list[tuple[str, Data | str]] = [
        (title, layer.image) for role, title in ROLE_TITLES.items() if (layer := scene.layer(role))
    ]
    rows += [*zip(("Fixed points", "Moving points"), guidance.points or (), strict=False)]
    rows.append(("Weight map", guidance.weighting))
    for number, channel in active_channels(guidance).items():
        parts = {"fixed": channel.fixed, "moving": channel.moving, "weights": channel.weighting}
        rows += [(f"Channel {number}, {name}", data) for name, data in parts.items()]
    return [(title, data) for title, data in rows if not isinstance(data, str)]


def _settings(run: Registration, anonymous: bool) -> tuple[tuple[str, str], ...]:
    if run.imported_from:
        files = [] if anonymous else [path_text(path) for path in run.imported_from]
        return (("Transform", " · ".join(["Imported from another tool, whose settings are unknown", *files])),)
    preprocessing = run.settings.preprocessing
    steps = preparations(preprocessing) + ["three tissue classes"] * preprocessing.tissue_classes
    rows = [("Preprocessing", "; ".join(steps) or "none")]
    if run.guidance.start is not None and has_warp(run.guidance.start):
        rows.append(("Start", "given, with a warp that is part of the result"))
    if by := weighting_text(run.guidance.weighting):
        rows.append(("Weighting", f"in space, by {by}"))
    for stage in run.settings.stages:
        facts = stage_facts(stage)
        details = [facts.pop("Metric"), *(f"{title.lower()} {value}" for title, value in facts.items())]
        details += ["this model can fold"] if stage.spec.can_fold else []
        rows.append((model_title(stage), "; ".join(details)))
    rows += [(f"Channel {number}", channel_text(each)) for number, each in active_channels(run.guidance).items()]
    return (*rows, ("", _SETTINGS_NOTE))


def _alignment(scene: Scene, options: ReportOptions) -> Gallery:
    """The slices: a row for each plane, and a column for each way of looking."""
    assert scene.fixed and scene.result
    run, grid, box = scene.result.registration, scene.fixed.image.grid, anatomy_box(scene.fixed.anatomy)
    # Not `scene.unregistered`: a start that was set for the next run is no part of this one.
    before = Scene(scene.fixed, scene.moving)
    columns: dict[str, tuple[Scene, Comparison, tuple[Overlay, ...]]] = {
        "Before": (before, MagentaGreen(), ()),
        "After": (scene, MagentaGreen(), ()),
    }
    placed = "centred on the fixed one, since the headers put them far apart" if before.is_centred else "as scanned"
    words = f"Fixed scan in magenta, moving scan in green; grey where they agree. Before, the moving scan is {placed}."
    legends = [Legend("Before and after", words)]
    if run.warp is None:
        columns |= {"Fixed": (scene, GreyScan("fixed"), ()), "Moving, registered": (scene, GreyScan("moving"), ())}
        words = f"The Jacobian is {run.affine.determinant:.3f} everywhere; above 1 the moving anatomy is larger."
        legends.append(Legend("No warp, so no deformed grid", words))
    else:
        squares, jacobian = DeformedGrid(), Jacobian()
        columns["Warped, with grid"] = (scene, GreyScan("moving"), (squares,))
        columns["Fixed, with Jacobian"] = (scene, GreyScan("fixed"), (jacobian,))
        legends += [squares.legend(scene), jacobian.legend(scene)]

    painters = {
        title: partial(draw, shown, comparison=scans, overlays=over) for title, (shown, scans, over) in columns.items()
    }
    through = options.through or beside_the_midline(box, anatomy_centre(scene.fixed.anatomy))
    return three_planes(painters, grid, box, legends, options.convention, through)


def volume_table(scene: Scene) -> Table | None:
    """The figures of `volumes.csv`, or None without moving labels."""
    result = scene.result
    if result is None or scene.moving_labels is None:
        return None
    moving, fixed = scene.moving_labels.image, scene.fixed_labels.image if scene.fixed_labels else None
    carried = propagated_labels(result, moving)
    columns = {"Moving": volumes_ml(moving), "Carried": volumes_ml(carried)}
    if fixed is not None:
        columns["Fixed"] = volumes_ml(fixed)
    dice = shared_dice(fixed, carried, moving) if fixed else {}
    names = {**(fixed.names if fixed else {}), **moving.names}
    labels = sorted(set().union(*columns.values()))
    if not labels:
        return None
    unit, factor = ("mL", 1) if max(max(each.values(), default=0) for each in columns.values()) >= 1 else ("mm³", 1000)
    shown = labels[:_MOST_LABELS]
    count = 1 + sum(len(shown) > rows for rows in _ROWS_FOR_MORE_BLOCKS)
    named = any(label in names for label in shown)
    rows = [
        (
            str(label),
            *[shortened(printable(names.get(label, "")), _NAME_LETTERS[count])] * named,
            *(decimal(factor * column.get(label, 0)) for column in columns.values()),
            *([f"{dice[label]:.2f}" if label in dice else "–"] if fixed else []),
        )
        for label in shown
    ]
    note = f"In {unit}. Moving: in the moving scan. Carried: once carried onto the fixed scan"
    note += ", and corrected by hand." if result.corrected_labels else "."
    note += " Fixed: the fixed scan's own labels. Dice: overlap of carried and fixed." if fixed else ""
    warnings = []
    if result.assessment.verdict == "failed" or (result.review and result.review.decision == "rejected"):
        fate = "failed" if result.assessment.verdict == "failed" else "was rejected"
        warnings.append(f"The registration {fate}: do not rely on the carried volumes.")
    if vanished := len(columns["Moving"].keys() - columns["Carried"].keys()):
        warnings.append(f"No voxel of {counted(vanished, 'label')} lands on the fixed scan.")
    if len(labels) > len(shown):
        warnings.append(f"Only the first {len(shown)} of {len(labels)} labels are listed; volumes.csv has them all.")
    headings = ("No.", *["Name"] * named, *columns, *(["Dice"] if fixed else []))
    return Table(headings, tuple(rows), note, " ".join(warnings), words=(int(named),), across=count)
