"""The report on a registration."""

from dataclasses import replace

from engine.quality.verdict import Review
from engine.registration.channels import Data
from engine.registration.guidance import Guidance
from engine.registration.result import Registration
from engine.registration.steering import active_channels
from regviewer.api.methods import methods as known_methods
from regviewer.model.scene import ROLE_TITLES, Scene
from regviewer.model.wording import FIGURES, model_title, stage_facts
from regviewer.report import ReportOptions
from regviewer.report.alignment import alignment
from regviewer.report.frame import Facts, Figures, Report, Section, Text
from regviewer.report.inputs import byline, inputs_section, path_text, side_warnings, subject_of, written_now
from regviewer.report.methods import methods
from regviewer.report.terms import channel_text, preparations, weighting_text
from regviewer.report.text import places_section, printable
from regviewer.report.volumes import volume_table

_COMMENT_LETTERS = 700
_SETTINGS_NOTE = "Shrink, smoothing and iterations are listed for each level. Lengths are in voxels."


def registration_report(scene: Scene, options: ReportOptions) -> Report:
    result, anonymous = scene.result, options.anonymous
    assert result and scene.fixed and scene.moving
    scans, run, assessment = (scene.fixed, scene.moving), result.registration, result.assessment
    scene = replace(scene, preview=None)
    volumes = volume_table(scene)
    paragraph, references = methods(run, labels=volumes is not None, corrected=result.corrected_labels is not None)
    figures = [
        (each.title, each.text(assessment.figures[each.name])) for each in FIGURES if each.name in assessment.figures
    ]
    rejected = result.review is not None and result.review.decision == "rejected"
    return Report(
        title="Registration report",
        byline=byline("Inspected" if run.imported_from else "Registered", None if anonymous else result.finished),
        written=written_now(anonymous),
        assessment=assessment,
        remarks=(Text(_review(result.review, anonymous), "alarm" if rejected else "plain"), *side_warnings(*scans)),
        sections=(
            inputs_section(_inputs(scene, run.guidance), anonymous),
            Section("Alignment", (alignment(scene, options),)),
            Section("Quality figures", (Figures(tuple(figures)),)),
            *places_section(assessment.places),
            *([Section("Volumes", (volumes,))] if volumes else []),
            Section("Settings", (Facts(_settings(run, anonymous)),)),
        ),
        methods=paragraph,
        references=references,
        subject=subject_of(scans[0].image, anonymous),
        most_pages=2,
    )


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
    if by := weighting_text(run.guidance.weighting):
        rows.append(("Weighting", f"in space, by {by}"))
    for stage in run.settings.stages:
        facts = stage_facts(stage)
        details = [facts.pop("Metric"), *(f"{title.lower()} {value}" for title, value in facts.items())]
        details += ["this model can fold"] if known_methods()[stage.model].can_fold else []
        rows.append((model_title(stage), "; ".join(details)))
    rows += [(f"Channel {number}", channel_text(each)) for number, each in active_channels(run.guidance).items()]
    return (*rows, ("", _SETTINGS_NOTE))
