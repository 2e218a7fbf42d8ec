"""Agreement between two label maps."""

from dataclasses import dataclass

from engine.image import LabelMap
from engine.measure.volumes import voxel_counts
from engine.transforms import Affine, resample


@dataclass(frozen=True)
class Overlap:
    """Counts of one label's voxels, of which at least one is not 0. A share of nothing is None."""

    in_reference: int
    in_found: int
    in_both: int

    @property
    def dice(self) -> float:
        return 2 * self.in_both / (self.in_reference + self.in_found)

    @property
    def jaccard(self) -> float:
        return self.in_both / (self.in_reference + self.in_found - self.in_both)

    @property
    def target_overlap(self) -> float | None:
        """The share of the reference's region that was found."""
        return self.in_both / self.in_reference if self.in_reference else None

    @property
    def false_negative(self) -> float | None:
        """The share of the reference's region that was missed."""
        return (self.in_reference - self.in_both) / self.in_reference if self.in_reference else None

    @property
    def false_positive(self) -> float | None:
        """The share of the found region that lies outside the reference's."""
        return (self.in_found - self.in_both) / self.in_found if self.in_found else None


def on_grid_of(reference: LabelMap, found: LabelMap) -> LabelMap:
    """`found` where it lies in the world, in the reference's voxels."""
    return found if found.grid.matches(reference.grid) else resample(found, Affine.identity(), onto=reference.grid)


def overlaps(reference: LabelMap, found: LabelMap) -> dict[int, Overlap]:
    """Of each label that is in either map, counted on the reference's grid."""
    found = on_grid_of(reference, found)
    in_reference, in_found = voxel_counts(reference.data), voxel_counts(found.data)
    in_both = voxel_counts(reference.data.T[reference.data.T == found.data.T])
    return {
        label: Overlap(in_reference.get(label, 0), in_found.get(label, 0), in_both.get(label, 0))
        for label in sorted(in_reference | in_found)
    }


def dice(reference: LabelMap, found: LabelMap) -> dict[int, float]:
    """Dice overlap of each label that is in either map, counted on the reference's grid."""
    return {label: overlap.dice for label, overlap in overlaps(reference, found).items()}


def shared_dice(reference: LabelMap, carried: LabelMap, source: LabelMap) -> dict[int, float]:
    """Of the labels that both the reference and the map that was carried have. One that vanished scores 0."""
    shared = voxel_counts(reference.data).keys() & voxel_counts(source.data).keys()
    return {label: score for label, score in dice(reference, carried).items() if label in shared}
