"""Fluid, grey matter and white matter within a brain's mask."""

from engine.image import Volume
from engine.preprocess.bias import without_bias
from engine.preprocess.kinds import is_ct
from engine.preprocess.tissues import tissue_probabilities
from engine.workflows.brain.result import Brain, Tissues


def tissues_of(scan: Volume, brain: Brain) -> Tissues:
    """Three classes of brightness, named by the contrast that extraction found. Only a T1 parts them well."""
    even = scan if is_ct(scan) else without_bias(scan, brain.mask)
    dark, middle, bright = tissue_probabilities(even, brain.mask)
    if not brain.figures.get("dark_fluid", 1):
        return Tissues(bright, middle, dark)
    return (
        Tissues(dark, middle, bright) if brain.figures.get("bright_white_matter", 1) else Tissues(dark, bright, middle)
    )
