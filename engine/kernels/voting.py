"""Counting the atlases' votes.

Images are flattened, so a voxel is one index and a step to a neighbour one number; the caller pads them so that no step
leaves the array. `labels` is (atlases, voxels) and holds codes below `kinds`. A full tie goes to the earliest atlas.
"""

from typing import NamedTuple

import numpy as np

from engine.arrays import AnyArray, Floats, Ints
from engine.kernels.jit import f32, i32, kernel, u64
from engine.kernels.pool import over_range


class Matches(NamedTuple):
    """`rows` gives each voxel the row of its patch in `shifts` and `weights`, which are (patches, atlases), or -1."""

    rows: Ints
    shifts: Ints
    weights: Floats


class Brightness(NamedTuple):
    """The scan and the atlases' `images`, in bytes.

    `similarity` is a factor for each difference between the two, and `fit` one for each label and level of the scan.
    """

    scan: AnyArray
    images: AnyArray
    similarity: Floats
    fit: Floats


def majority(labels: AnyArray, kinds: int, voxels: Ints, neighbours: Ints) -> Ints:
    """The commonest label at each of `voxels`. Of several, the one with most votes at the steps `neighbours`."""
    winners = np.empty(voxels.size, np.int32)
    over_range(_count_votes, voxels.size, voxels.size * len(labels), labels, kinds, voxels, neighbours, winners)
    return winners


def patch_vote(labels: AnyArray, voxels: Ints, voters: Ints, matches: Matches, brightness: Brightness) -> Ints:
    """The label with most weight at each of `voxels`, from the patches at the steps `voters`, the first of them 0."""
    winners = np.empty(voxels.size, np.int32)
    arguments = labels, voxels, voters, *matches, *brightness, winners
    over_range(_weigh_votes, voxels.size, voxels.size * voters.size, *arguments)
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
    voxels: Ints,
    voters: Ints,
    rows: Ints,
    shifts: Ints,
    weights: Floats,
    scan: AnyArray,
    images: AnyArray,
    similarity: Floats,
    fit: Floats,
    winners: Ints,
    start: int,
    stop: int,
) -> None:
    kinds = fit.shape[0]
    votes, last_seen, met = np.zeros(kinds, np.float32), np.full(kinds, -1, np.int32), np.empty(kinds, np.int32)
    for n in range(start, stop):
        voxel, level, count = voxels[n], i32(scan[voxels[n]]), 0
        for step in voters:
            row = rows[u64(voxel + step)]
            if row < 0:
                continue
            for a in range(labels.shape[0]):
                there = u64(voxel + shifts[u64(row), a])
                label = u64(labels[a, there])
                if last_seen[label] != n:
                    last_seen[label], votes[label], met[count] = n, 0, label
                    count += 1
                votes[label] += weights[u64(row), a] * similarity[u64(abs(level - i32(images[a, there])))]
        most = f32(-1)
        for m in range(count):
            score = votes[met[m]] * fit[met[m], level * fit.shape[1] // 256]
            if score > most:
                most, winners[n] = score, met[m]
