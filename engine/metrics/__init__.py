"""Measures of how well two images agree: one file each."""

from engine.metrics.cc import LocalCorrelation
from engine.metrics.metric import Metric
from engine.metrics.mi import MutualInformation
from engine.metrics.msq import MeanSquares

__all__ = ["LocalCorrelation", "MeanSquares", "Metric", "MutualInformation"]
