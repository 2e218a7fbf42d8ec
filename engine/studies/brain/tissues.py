"""Fluid, grey matter and white matter within a brain's mask."""

from engine.image import Volume
from engine.preprocess.bias import without_bias
from engine.preprocess.tissues import tissue_probabilities
from engine.studies.brain.result import Brain, Tissues


def tissues_of(scan: Volume, brain: Brain) -> Tissues:
    return Tissues(*tissue_probabilities(without_bias(scan, brain.mask), brain.mask))
