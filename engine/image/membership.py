"""Which regions each voxel belongs to, where a label map shows only one of them."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations

import numpy as np

from engine.arrays import Bools, Ints


@dataclass(frozen=True, eq=False)
class Membership:
    """`codes`, indexed [i, j, k], number the entries of `members`. Treat it as read-only.

    Each entry holds the labels of the regions that share such a voxel, and the first of them is shown. Entry 0 is
    empty. However many regions there are, they are carried by resampling `codes` once, and so stay nested.
    """

    codes: Ints = field(repr=False)
    members: tuple[tuple[int, ...], ...] = field(repr=False)

    def shown(self) -> Ints:
        """A new array of each voxel's first label, or 0."""
        return np.array([each[0] if each else 0 for each in self.members], np.int32)[self.codes.T].T

    def mask(self, label: int) -> Bools:
        """All the voxels of one region, indexed [i, j, k]."""
        return np.array([label in each for each in self.members])[self.codes.T].T

    @cached_property
    def _code_counts(self) -> list[int]:
        counts = np.sum([np.bincount(plane.ravel(), minlength=len(self.members)) for plane in self.codes.T], axis=0)
        return list(counts.tolist())

    def counts(self, *, covered: bool = False) -> dict[int, int]:
        """How many voxels each region has, or how many of them are `covered` by another. None is 0."""
        found: Counter[int] = Counter()
        for labels, count in zip(self.members, self._code_counts, strict=True):
            found.update(dict.fromkeys(labels[covered:], count))
        return {label: found[label] for label in sorted(found) if found[label]}

    def only(self, labels: Collection[int]) -> "Membership":
        """Of these regions alone."""
        return Membership(self.codes, tuple(tuple(n for n in each if n in labels) for each in self.members))

    def edited(self, shown: Ints) -> "Membership":
        """After voxels were painted, so that the label map is now `shown`.

        An erased voxel leaves every region. A painted one stays in those that its new label covers elsewhere: a tumour
        that grows takes nothing from its organ.
        """
        changed = (shown != self.shown()).T
        if not changed.any():
            return self
        covers = {pair for each in self.members for pair in combinations(each, 2)}
        pairs = np.column_stack([self.codes.T[changed], shown.T[changed]])
        edits, which = np.unique(pairs.view(np.int64).ravel(), return_inverse=True)
        added = [
            (label, *(n for n in self.members[code] if (label, n) in covers)) if label else ()
            for code, label in edits.view(np.int32).reshape(-1, 2).tolist()
        ]
        codes = self.codes.copy(order="F")
        codes.T[changed] = (len(self.members) + which) * (pairs[:, 1] != 0)
        return Membership(codes, (*self.members, *added))
