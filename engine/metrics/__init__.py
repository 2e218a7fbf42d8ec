"""Measures of how well two images agree: one file each."""

from engine.metrics.cc import LocalCorrelation
from engine.metrics.metric import Metric
from engine.metrics.mi import MutualInformation
from engine.metrics.mind import SelfSimilarity
from engine.metrics.msq import MeanSquares
from engine.metrics.nmi import NormalisedMutualInformation
from engine.metrics.pr import MeanFreeCorrelation

__all__ = [
    "LocalCorrelation",
    "MeanFreeCorrelation",
    "MeanSquares",
    "Metric",
    "MutualInformation",
    "NormalisedMutualInformation",
    "SelfSimilarity",
]
