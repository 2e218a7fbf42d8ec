"""Verdicts, figures and settings in the words that the window and the report share."""

from collections.abc import Sequence
from dataclasses import dataclass

from engine.declarations import MODELS, Parameter
from engine.quality.verdict import Verdict
from engine.registration.channels import Channel, Weighting
from engine.registration.guidance import Guidance
from engine.registration.settings import Settings, Stage, Term
from regviewer.api.methods import SMOOTHING_FIELDS, applies
from regviewer.model.channels import file_name
from regviewer.model.planes import Point

VERDICT_WORDS: dict[Verdict, str] = {"good": "Good", "check": "Check it", "failed": "Failed"}
VERDICT_MARKS: dict[Verdict, str] = {"good": "✓", "check": "!", "failed": "✕"}
VERDICT_MEANINGS: dict[Verdict, str] = {
    "good": "No check found a fault. Look at the slices before you rely on it.",
    "check": "Something is doubtful. Look closely before you use this result.",
    "failed": "Do not use this result, or volumes measured with it.",
}
_MASKS = {
    "fixed_mask": "a focus mask on the fixed scan",
    "moving_mask": "a focus mask on the moving scan",
    "fixed_ignore": "an ignore mask on the fixed scan",
    "moving_ignore": "an ignore mask on the moving scan",
}


@dataclass(frozen=True)
class Figure:
    """One of `Assessment.figures`. `pattern` formats its value."""

    name: str
    title: str
    pattern: str
    tip: str

    def text(self, value: float | None) -> str:
        """The value with its unit, or a dash for None."""
        return "–" if value is None else self.pattern.format(value)


FIGURES = (
    Figure("similarity_before", "Match before", "{:.0%}", "Local similarity as the headers place the scans"),
    Figure("similarity_after", "Match after", "{:.0%}", "Local similarity once registered; higher is better"),
    Figure("anatomy_overlap", "Outline overlap", "{:.0%}", "Overlap of the anatomy before any warping"),
    Figure("mean_dice", "Mean Dice", "{:.3f}", "Overlap of the carried labels with the fixed labels; 1 is perfect"),
    Figure(
        "landmark_mean_mm",
        "Landmark error",
        "{:.2f} mm",
        "Target registration error: the mean distance left between the landmarks of a pair",
    ),
    Figure("affine_determinant", "Affine volume ratio", "{:.3f}", "Above 1, the moving anatomy is larger overall"),
    Figure("folded_percent", "Folded", "{:.4f}%", "Share of the anatomy in which the warp folds; it should be 0"),
    Figure("smallest_jacobian", "Smallest Jacobian", "{:.2f}", "Of the warp, without the affine part"),
    Figure("largest_jacobian", "Largest Jacobian", "{:.2f}", "Of the warp, without the affine part"),
    Figure("sd_log_jacobian", "SD of log Jacobian", "{:.3f}", "Lower is a gentler warp"),
    Figure("distortion_largest_mm", "Largest distortion", "{:.1f} mm", "The warp's largest shift along the phase axis"),
    Figure("round_trip_mean_mm", "Inverse consistency error", "{:.3f} mm", "Mean error through the warp and back"),
)


def position_text(point: Point) -> str:
    """Such as "x −12, y 30, z 4 mm". No letters: the origin need not be on the midline, so "R" could be on the left."""
    digits = 0 if max(map(abs, point)) >= 10 else 1
    parts = (f"{axis} {round(value, digits) + 0.0:.{digits}f}" for axis, value in zip("xyz", point, strict=True))
    return ", ".join(parts).replace("-", "−") + " mm"


def model_title(stage: Stage) -> str:
    """The name of a stage's transformation model, such as "SyN"."""
    return stage.spec.title


def model_help(name: str) -> str:
    """A line of help on a model, which says so if it can fold."""
    spec = MODELS[name]
    return f"{spec.help} It can fold." if spec.can_fold and "can fold" not in spec.help else spec.help


def metric_name(term: Term) -> str:
    """The short name of a term's metric, such as "CC"."""
    return term.metric.upper() if term.spec.compares in ("scans", "points") else term.metric.capitalize()


def parameter_text(parameter: Parameter, value: float | str) -> str:
    """A value in the parameter's own phrase, such as "32 bins", or else after its title without the unit."""
    text = value if isinstance(value, str) else f"{value:g}"
    if parameter.phrase:
        return parameter.phrase.format(text)
    return f"{parameter.title.lower().removesuffix(' (voxels)')} {text}"


def term_names(settings: Settings, channels: Sequence[Channel]) -> list[list[str]]:
    """For each stage, in the order of `Iteration.terms`."""
    further = [f"{metric_name(each.term)} of {file_name(each.moving)}" for each in channels if each.term.weight]
    further += ["Tissue classes"] * settings.preprocessing.tissue_classes
    return [
        [metric_name(term) for term in active_terms(stage)] + further * settings.takes_channels(number)
        for number, stage in enumerate(settings.stages)
    ]


def weighting_text(weighting: Weighting) -> str:
    """Such as "uniform" or "by FA"."""
    words = {"uniform": "uniform", "signal": "by signal", "fa": "by FA"}
    return words[weighting] if isinstance(weighting, str) else f"by {file_name(weighting)}"


def channel_text(channel: Channel) -> str:
    """A channel's files, metric and weighting, on one line."""
    files = f"{file_name(channel.fixed)} and {file_name(channel.moving)}"
    return f"{files}: {_term_text(channel.term, weighted=True)}, {weighting_text(channel.weighting)}"


def active_terms(stage: Stage) -> list[Term]:
    """The stage's terms whose weight is above 0."""
    return [term for term in stage.terms if term.weight > 0]


def stage_facts(stage: Stage) -> dict[str, str]:
    """Every setting that bears on this stage, by its title."""
    terms = active_terms(stage)
    facts = {"Metric": " + ".join(_term_text(term, weighted=len(terms) > 1) for term in terms)}
    for name in ("shrink", "smoothing", "iterations"):
        facts[name.capitalize()] = ", ".join(f"{getattr(level, name):g}" for level in stage.schedule)
    facts |= {"Step": f"{stage.step_vox:g}", "Tolerance": f"{stage.tolerance:g}"}
    if stage.most_megavoxels:
        facts["Most voxels"] = f"{stage.most_megavoxels:g} million"
    if not stage.is_linear:
        smooth = stage.regulariser
        update, total = (getattr(smooth, name) for name in SMOOTHING_FIELDS[smooth.kind])
        measure = "σ" if smooth.kind == "gaussian" else "knots"
        facts |= {
            "Regulariser": "Gaussian" if smooth.kind == "gaussian" else "B-spline",
            f"Update {measure}": f"{update:g}",
            f"Total {measure}": f"{total:g}",
            "Volume stiffness": f"{smooth.volume_stiffness:g}",
        }
    if applies("least_volume", stage.model):
        facts["Fold guard"] = f"{stage.regulariser.least_volume:g}"
    own = {each.title: str(stage.values[each.name]) for each in stage.spec.parameters}
    return facts | (own if stage.is_linear else {"Momentum": str(stage.momentum), **own, "Along": stage.along})


def _term_text(term: Term, *, weighted: bool) -> str:
    details = [parameter_text(each, term.values[each.name]) for each in term.spec.parameters]
    details += [f"weight {term.weight:g}"] if weighted else []
    return metric_name(term) + (f" ({', '.join(details)})" if details else "")


def mask_names(guidance: Guidance) -> list[str]:
    """Each mask that is given, such as "a focus mask on the fixed scan"."""
    return [title for name, title in _MASKS.items() if getattr(guidance, name) is not None]
