"""All that a report says, as plain text and pictures. The HTML and the PDF only lay it out."""

from dataclasses import dataclass, replace
from datetime import datetime

from engine.image import PointSet
from engine.measure.verdict import Reason, Review, Verdict
from engine.registration.channels import Data
from engine.registration.guidance import Guidance
from engine.registration.result import Registration
from engine.registration.steering import active_channels
from regviewer import __version__
from regviewer.methods import methods as known_methods
from regviewer.model.scene import ROLE_TITLES, Scene
from regviewer.model.wording import FIGURES, VERDICT_MEANINGS, model_title, position_text, stage_facts
from regviewer.report import ReportOptions
from regviewer.report.methods import methods
from regviewer.report.pictures import Gallery, gallery
from regviewer.report.terms import channel_text, preparations, weighting_text
from regviewer.report.text import printable, shortened
from regviewer.report.volumes import VolumeTable, volume_table

TITLE = "Registration report"
DISCLAIMER = "RegViewer is research software, not a certified medical device."
# For white paper.
INKS: dict[Verdict, str] = {"good": "#17703c", "check": "#985c00", "failed": "#b8231c"}

_COMMENT_LETTERS, _PATH_LETTERS, _PLACES = 700, 200, 3
_SETTINGS_NOTE = "Shrink, smoothing and iterations are listed for each level. Lengths are in voxels."


@dataclass(frozen=True)
class Report:
    """`written` is None in an anonymous report. `inputs`, `figures` and `settings` are rows of a title and its text."""

    byline: str
    written: datetime | None
    verdict: Verdict
    meaning: str
    reasons: tuple[Reason, ...]
    review: str
    rejected: bool
    inputs: tuple[tuple[str, str], ...]
    gallery: Gallery
    figures: tuple[tuple[str, str], ...]
    places: str
    volumes: VolumeTable | None
    settings: tuple[tuple[str, str], ...]
    methods: str
    references: tuple[str, ...]


def report_of(scene: Scene, options: ReportOptions) -> Report:
    result, anonymous = scene.result, options.anonymous
    assert result
    scene, assessment = replace(scene, preview=None), result.assessment
    written = None if anonymous else datetime.now().astimezone()
    done = "Inspected" if result.registration.imported_from else "Registered"
    when = "Patient identifiers left out" if anonymous else f"{done} {result.finished:%Y-%m-%d %H:%M %Z}"
    volumes = volume_table(scene)
    paragraph, references = methods(
        result.registration, labels=volumes is not None, corrected=result.corrected_labels is not None
    )
    places = "; ".join(f"{position_text(place.point)} ({place.text})" for place in assessment.places[:_PLACES])
    return Report(
        byline=f"{when} · RegViewer {__version__}",
        written=written,
        verdict=assessment.verdict,
        meaning=VERDICT_MEANINGS[assessment.verdict],
        reasons=tuple(replace(reason, text=printable(reason.text)) for reason in assessment.reasons),
        review=_review(result.review, anonymous),
        rejected=result.review is not None and result.review.decision == "rejected",
        inputs=tuple((title, _input(data, anonymous)) for title, data in _inputs(scene, result.registration.guidance)),
        gallery=gallery(scene, options),
        figures=tuple(
            (each.title, each.text(assessment.figures[each.name]))
            for each in FIGURES
            if each.name in assessment.figures
        ),
        places=f"Places to look at first: {places}." if places else "",
        volumes=volumes,
        settings=_settings(result.registration, anonymous),
        methods=paragraph,
        references=references,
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


def _input(image: Data, anonymous: bool) -> str:
    if isinstance(image, PointSet):
        size = f"{len(image)} point{'s' if len(image) > 1 else ''}"
    else:
        edges = " × ".join(f"{edge:.3g}" for edge in image.grid.spacing_mm)
        size = f"{' × '.join(map(str, image.grid.shape))} voxels of {edges} mm"
    if image.source is not None and (volume := image.source.volume) is not None:
        size += " · the mean of its volumes" if volume == "mean" else f" · volume {volume}, counted from 0"
    if anonymous or image.source is None:
        return size
    if image.source.series is not None:
        size += f" · series {printable(image.source.series)}"
    return (
        f"{shortened(printable(str(image.source.path)), _PATH_LETTERS)} · {size} · SHA-256 {image.source.sha256[:12]}"
    )


def _settings(run: Registration, anonymous: bool) -> tuple[tuple[str, str], ...]:
    if run.imported_from:
        files = [] if anonymous else [shortened(printable(str(path)), _PATH_LETTERS) for path in run.imported_from]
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
