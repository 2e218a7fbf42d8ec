"""Agreement between two label maps."""

from engine.image import LabelMap
from engine.measure.volumes import voxel_counts
from engine.transforms import Affine, resample


def dice(reference: LabelMap, found: LabelMap) -> dict[int, float]:
    """Dice overlap of each label that is in either map, counted on the reference's grid."""
    if not found.grid.matches(reference.grid):
        found = resample(found, Affine.identity(), onto=reference.grid)
    in_reference, in_found = voxel_counts(reference.data), voxel_counts(found.data)
    in_both = voxel_counts(reference.data.T[reference.data.T == found.data.T])
    return {
        label: 2 * in_both.get(label, 0) / (in_reference.get(label, 0) + in_found.get(label, 0))
        for label in sorted(in_reference | in_found)
    }


def shared_dice(reference: LabelMap, carried: LabelMap, source: LabelMap) -> dict[int, float]:
    """Of the labels that both the reference and the map that was carried have. One that vanished scores 0."""
    shared = voxel_counts(reference.data).keys() & voxel_counts(source.data).keys()
    return {label: score for label, score in dice(reference, carried).items() if label in shared}
