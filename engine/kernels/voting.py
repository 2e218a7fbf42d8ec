"""Counting the atlases' votes.

Images are flattened, so a voxel is one index and a step to a neighbour one number; the caller pads them so that no step
leaves the array. `labels` is (atlases, voxels) and holds codes below `kinds`. A full tie goes to the earliest atlas.
"""

import numpy as np

from engine.arrays import AnyArray, Floats, Ints
from engine.kernels.jit import kernel, u64
from engine.kernels.pool import over_range


def majority(labels: AnyArray, kinds: int, voxels: Ints, neighbours: Ints) -> Ints:
    """The commonest label at each of `voxels`. Of several, the one with most votes at the steps `neighbours`."""
    winners = np.empty(voxels.size, np.int32)
    over_range(_count_votes, voxels.size, voxels.size * len(labels), labels, kinds, voxels, neighbours, winners)
    return winners


def patch_vote(
    labels: AnyArray, kinds: int, voxels: Ints, patch: Ints, rows: Ints, shifts: Ints, weights: Floats
) -> Ints:
    """The label with most weight at each of `voxels`, from every patch that holds the voxel.

    `rows` gives each voxel of the image its row in `shifts` and `weights`, which are (patches, atlases), or -1.
    """
    winners = np.empty(voxels.size, np.int32)
    arguments = labels, kinds, voxels, patch, rows, shifts, weights, winners
    over_range(_weigh_votes, voxels.size, voxels.size * patch.size, *arguments)
    return winners


@kernel
def _count_votes(
    labels: AnyArray, kinds: int, voxels: Ints, neighbours: Ints, winners: Ints, start: int, stop: int
) -> None:
    atlases = labels.shape[0]
    votes = np.zeros(kinds, np.int32)
    for n in range(start, stop):
        voxel, most, best = voxels[n], 0, -1
        for a in range(atlases):
            votes[labels[a, voxel]] += 1
            most = max(most, votes[labels[a, voxel]])
        leading = 0
        for a in range(atlases):
            leading += votes[labels[a, voxel]] == most
        for a in range(atlases):
            label, nearby = labels[a, voxel], 0
            if votes[label] == most:
                if leading > most:
                    for other in range(atlases):
                        for step in neighbours:
                            nearby += labels[other, u64(voxel + step)] == label
                if nearby > best:
                    best, winners[n] = nearby, label
            votes[label] = 0


@kernel
def _weigh_votes(
    labels: AnyArray,
    kinds: int,
    voxels: Ints,
    patch: Ints,
    rows: Ints,
    shifts: Ints,
    weights: Floats,
    winners: Ints,
    start: int,
    stop: int,
) -> None:
    votes, last_seen, met = np.zeros(kinds, np.float32), np.full(kinds, -1, np.int32), np.empty(kinds, np.int32)
    for n in range(start, stop):
        voxel, count = voxels[n], 0
        for step in patch:
            row = rows[u64(voxel + step)]
            if row < 0:
                continue
            for a in range(labels.shape[0]):
                label = u64(labels[a, u64(voxel + shifts[u64(row), a])])
                if last_seen[label] != n:
                    last_seen[label], votes[label], met[count] = n, 0, label
                    count += 1
                votes[label] += weights[u64(row), a]
        winner = met[0]
        for m in range(1, count):
            if votes[met[m]] > votes[winner]:
                winner = met[m]
        winners[n] = winner
