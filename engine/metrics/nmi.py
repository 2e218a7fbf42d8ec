"""Normalised mutual information, (H(I) + H(J)) / H(I, J), which changes less than MI does with the overlap."""

import numpy as np

from engine.arrays import Doubles
from engine.declarations import BINS, METRICS, MetricSpec
from engine.metrics.mi import MutualInformation


class NormalisedMutualInformation(MutualInformation):
    """Less 1, so that scans with nothing in common score 0."""

    def score(self, joint: Doubles) -> tuple[float, Doubles]:
        shares = joint / joint.sum()
        of_both, of_each = -np.log(shares), -np.log(np.outer(shares.sum(axis=1), shares.sum(axis=0)))
        entropy = float((shares * of_both).sum())
        ratio = float((shares * of_each).sum()) / entropy
        return float(joint.sum()) * (ratio - 1), (of_each - ratio * of_both) / entropy


METRICS.add(
    MetricSpec(
        name="nmi",
        title="Normalised MI",
        help="As MI, where the scans overlap only in part.",
        phrase="normalised mutual information",
        rank=50,
        parameters=(BINS,),
        build=lambda _, bins: NormalisedMutualInformation(bins),
    )
)
