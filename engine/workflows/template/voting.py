"""The subjects' labels, counted on the template's grid."""

from collections.abc import Iterator, Sequence

import numpy as np

from engine.arrays import Floats, Ints
from engine.image import LabelMap
from engine.kernels.smoothing import gaussian
from engine.measure.tanimoto import Tanimoto
from engine.preprocess.masks import bounds_of
from engine.progress import Steps
from engine.workflows.template.inputs import LABELS
from engine.workflows.template.plan import Entrant, Plan
from engine.workflows.template.store import read_image


class Votes(Tanimoto):
    """The votes that the overlap rests on also elect the labels."""

    def shares(self) -> Iterator[tuple[int, Floats]]:
        """For each label, the share of the maps that have it at each voxel."""
        labels = self._keys.astype(np.int32)
        for label in np.unique(labels).tolist():
            own, share = labels == label, np.zeros(self.grid.size, np.float32)
            share[self._keys[own] >> 32] = self._votes[own] / self.count
            yield label, share.reshape(self.grid.shape, order="F")

    def majority(self) -> Ints:
        """No label is a candidate too. A tie goes by the neighbours' votes, so that it favours no value and no side."""
        winners, best = np.zeros(self.grid.shape, np.int32, order="F"), np.zeros(self.grid.shape, np.float32, order="F")
        unlabelled = np.ones_like(best)
        for label, share in self.shares():
            box = bounds_of(share > 0, margin=4)
            score = self._score(share[box])
            wins = (score > best[box]) & (share[box] > 0)
            winners[box][wins], best[box][wins] = label, score[wins]
            unlabelled -= share
        winners[self._score(unlabelled) > best] = 0
        return winners

    def _score(self, share: Floats) -> Floats:
        """The neighbours are worth less than one vote."""
        votes = np.round(share * np.float32(self.count))
        return np.asarray(votes + np.float32(0.9) * gaussian(np.ascontiguousarray(share.T), (1, 1, 1)).T)


def labelled(entrants: Sequence[Entrant]) -> list[Entrant]:
    return [each for each in entrants if LABELS in each.subject.files]


def seen_labels(plan: Plan, number: int, entrant: Entrant) -> LabelMap:
    return read_image(plan.store.seen(number, entrant.number), LABELS, LabelMap)


def count_votes(plan: Plan, number: int, entrants: Sequence[Entrant], steps: Steps) -> Votes:
    votes, voters = Votes(plan.grid), labelled(entrants)
    for done, each in enumerate(voters):
        steps.say("", done / len(voters))
        votes.add(seen_labels(plan, number, each))
    return votes
