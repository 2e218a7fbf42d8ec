"""Verdicts, figures and settings in the words that the window and the report share."""

from dataclasses import dataclass

from engine.measure.verdict import Verdict
from engine.registration.guidance import Guidance
from engine.registration.settings import Stage, Term
from regviewer.model.planes import Point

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
        return "–" if value is None else self.pattern.format(value)


FIGURES = (
    Figure("similarity_before", "Match before", "{:.0%}", "Local similarity as the headers place the scans"),
    Figure("similarity_after", "Match after", "{:.0%}", "Local similarity once registered; higher is better"),
    Figure("anatomy_overlap", "Outline overlap", "{:.0%}", "Overlap of the anatomy before any warping"),
    Figure("mean_dice", "Mean Dice", "{:.3f}", "Overlap of the carried labels with the fixed labels; 1 is perfect"),
    Figure("landmark_mean_mm", "Landmark error", "{:.2f} mm", "Mean distance left between the landmarks of a pair"),
    Figure("affine_determinant", "Affine volume ratio", "{:.3f}", "Above 1, the moving anatomy is larger overall"),
    Figure("folded_percent", "Folded", "{:.4f}%", "Share of the anatomy in which the warp folds; it should be 0"),
    Figure("smallest_jacobian", "Smallest Jacobian", "{:.2f}", "Of the warp, without the affine part"),
    Figure("largest_jacobian", "Largest Jacobian", "{:.2f}", "Of the warp, without the affine part"),
    Figure("sd_log_jacobian", "SD of log Jacobian", "{:.3f}", "Lower is a gentler warp"),
    Figure("round_trip_mean_mm", "Round-trip error", "{:.3f} mm", "Mean error through the warp and back"),
)


def position_text(point: Point) -> str:
    """Such as "x −12, y 30, z 4 mm". No letters: the origin need not be on the midline, so "R" could be on the left."""
    digits = 0 if max(map(abs, point)) >= 10 else 1
    parts = (f"{axis} {round(value, digits) + 0.0:.{digits}f}" for axis, value in zip("xyz", point, strict=True))
    return ", ".join(parts).replace("-", "−") + " mm"


def listed(items: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), *items[-1:])))


def model_title(stage: Stage) -> str:
    return "SyN" if stage.model == "syn" else stage.model.capitalize()


def active_terms(stage: Stage) -> list[Term]:
    return [term for term in stage.terms if term.weight > 0]


def stage_facts(stage: Stage) -> dict[str, str]:
    """Every setting that bears on this stage, by its title."""
    terms = active_terms(stage)
    facts = {"Metric": " + ".join(_term_text(term, weighted=len(terms) > 1) for term in terms)}
    for name in ("shrink", "smoothing", "iterations"):
        facts[name.capitalize()] = ", ".join(f"{getattr(level, name):g}" for level in stage.schedule)
    facts |= {"Step": f"{stage.step_vox:g}", "Tolerance": f"{stage.tolerance:g}"}
    if not stage.is_linear:
        facts |= {
            "Update σ": f"{stage.regulariser.update_sigma_vox:g}",
            "Total σ": f"{stage.regulariser.total_sigma_vox:g}",
            "Volume stiffness": f"{stage.regulariser.volume_stiffness:g}",
        }
    return facts


def _term_text(term: Term, *, weighted: bool) -> str:
    details = {"cc": [f"radius {term.radius_vox}"], "mi": [f"{term.bins} bins"]}.get(term.metric, [])
    details += [f"weight {term.weight:g}"] if weighted else []
    return term.metric.upper() + (f" ({', '.join(details)})" if details else "")


def mask_names(guidance: Guidance) -> list[str]:
    return [title for name, title in _MASKS.items() if getattr(guidance, name) is not None]
