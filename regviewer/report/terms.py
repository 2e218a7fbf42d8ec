"""Metric terms, channels and preprocessing, in a report's words."""

from engine.image import LabelMap, TensorVolume
from engine.registration.channels import KINDS, Channel, Weighting
from engine.registration.settings import IMAGE_METRICS, MetricName, Preprocessing, Term
from regviewer.report.references import ANTS, LCC_DEMONS, MULTIVARIATE

# Each metric's name, and the paper that describes it if it is one of ours.
METRICS: dict[MetricName, tuple[str, str | None]] = {
    "cc": ("local cross-correlation", ANTS),
    "mi": ("mutual information", ANTS),
    "msq": ("the mean squared difference", ANTS),
    "pr": ("local correlation of mean-free images", ANTS),
    "nmi": ("normalised mutual information", None),
    "lcc": ("local correlation in a Gaussian window", LCC_DEMONS),
    "mind": ("the likeness of self-similarity descriptors", None),
    "landmarks": ("the distance between paired landmarks", None),
    "pse": ("point-set expectation", ANTS),
    "jhct": ("the Jensen–Havrda–Charvát–Tsallis divergence", ANTS),
    "labels": ("the overlap of labels", None),
    "tensor": ("the distance between reoriented tensors", MULTIVARIATE),
}
_WEIGHTINGS = {"uniform": "", "signal": "signal above noise", "fa": "fractional anisotropy"}
_PREPROCESSING = {
    "correct_bias": "N4 bias correction",
    "winsorise": "winsorising of extreme values",
    "match_histograms": "histogram matching",
}


def voxels(length: float) -> str:
    return f"{length:g} voxel{'' if length == 1 else 's'}"


def term_text(term: Term, *more: str, weighted: bool) -> str:
    """The metric's name, with the settings that bear on it and `more` in brackets."""
    details = {
        ("cc", "pr"): f"radius {voxels(term.radius_vox)}",
        ("lcc",): f"σ = {voxels(term.radius_vox)}",
        ("mi", "nmi"): f"{term.bins} bins",
        ("pse", "jhct"): f"σ = {voxels(term.sigma_vox)}",
    }
    parts = [text for metrics, text in details.items() if term.metric in metrics]
    parts += filter(None, (f"weight {term.weight:g}" if weighted else "", *more))
    return METRICS[term.metric][0] + (f" ({', '.join(parts)})" if parts else "")


def weighting_text(weighting: Weighting) -> str:
    """What completes "weighted in space by", and is empty for a uniform weight."""
    return _WEIGHTINGS[weighting] if isinstance(weighting, str) else "a given map"


def channel_text(channel: Channel) -> str:
    compared: str = KINDS[type(channel.fixed)]
    metric = channel.term.metric
    if isinstance(channel.fixed, TensorVolume) and metric in IMAGE_METRICS:
        compared = "the fractional anisotropy of tensors"
    elif isinstance(channel.fixed, LabelMap) and metric != "labels":
        compared = "label surfaces"
    by = weighting_text(channel.weighting)
    return f"{compared} by {term_text(channel.term, by and f'weighted in space by {by}', weighted=True)}"


def preparations(preprocessing: Preprocessing) -> list[str]:
    """What was done to the intensities. Tissue classes are a term of their own."""
    return [text for name, text in _PREPROCESSING.items() if getattr(preprocessing, name)]
