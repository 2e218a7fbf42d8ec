"""The regions of a labelling: their table, and taking CSF out of the cortical ones (Avants et al. 2008, 3.1)."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import ndimage

from engine.arrays import Bools, Ints
from engine.image import LabelMap, Volume
from engine.image.grid import apply_matrix
from engine.measure.volumes import volumes_ml
from engine.workflows.label.result import Region, percent_of_brain
from engine.workflows.sides import pairs_of, side_and_rest

_FLUID = re.compile(r"ventri|vent(?![a-z])|csf|fluid|liquor|horn|cornu|atrium|cistern|aqueduct|choroid|arachnoid|sinus")
_DEEP = re.compile(
    r"white|(?<![a-z])wm|thalam|caudate|putamen|pallid|(?<!para)hippocamp|amygdal|accumbens|stem|pons|subcort"
    r"|(?<!sub)callos|lesion|tumou?r|cyst|cavity|vessel|chiasm|forebrain|ventral.?dc"
)
_CORTEX = re.compile(
    r"cort(ex|ic)|ctx|gyr|frontal|temporal|parietal|occipital|cingul|insula|cuneus|(pre|post|para)central|oper"
    r"|calcarine|lingual|fusiform|angular|supramarginal|parahippocamp|entorhinal|heschl|rectus|olfactory|motor"
    r"|planum|lobul|cerebel|vermis"
)
# Whatever its name, a region with this share of CSF is taken for a space that holds it.
_MOSTLY_FLUID = 0.7
# A region whose name does not tell is cortex only if it is large, grey, and at the surface. No ventricle is all three.
_LEAST_ML, _LEAST_GREY, _MOST_FLUID, _LEAST_AT_SURFACE, _SURFACE_MM = 2.0, 0.5, 0.3, 0.1, 6.0

_ByLabel = Mapping[int, float]


def regions_of(
    labels: LabelMap, tissue_ml: Mapping[str, float], agreement: Volume | None, atlas_ml: _ByLabel, trimmed_ml: _ByLabel
) -> tuple[Region, ...]:
    """A row for each region of `labels` or of `atlas_ml`, by value."""
    found = volumes_ml(labels)
    volumes = dict(sorted((dict.fromkeys(atlas_ml, 0.0) | found).items()))
    names = {value: labels.names[value] for value in volumes if value in labels.names}
    pairs = pairs_of(names)
    partners = pairs | {right: left for left, right in pairs.items()}
    asymmetry = {
        value: 200 * (found[left] - found[right]) / (found[left] + found[right])
        for left, right in pairs.items()
        if left in found and right in found
        for value in (left, right)
    }
    points, means = _points_inside(labels), {} if agreement is None else _means_in(labels, agreement)
    return tuple(
        Region(
            value=value,
            name=names.get(value, f"Label {value}"),
            side=side_and_rest(names.get(value, ""))[0],
            partner=partners.get(value),
            volume_ml=volume,
            percent_of_brain=percent_of_brain(volume, tissue_ml),
            asymmetry_percent=asymmetry.get(value),
            agreement=means.get(value),
            point=points.get(value),
            trimmed_ml=trimmed_ml.get(value, 0.0),
            atlas_ml=atlas_ml.get(value, 0.0),
        )
        for value, volume in volumes.items()
    )


def _numbered(labels: LabelMap) -> tuple[list[int], Bools, Ints]:
    """The values, where any of them lies, and at each of those voxels its value's place in the list. As (z, y, x)."""
    labelled = labels.data.T != 0
    values, which = np.unique(labels.data.T[labelled], return_inverse=True)
    return values.tolist(), labelled, which.astype(np.int32)


def _means_in(labels: LabelMap, image: Volume) -> dict[int, float]:
    """Of an image on the same grid, in each region."""
    values, labelled, which = _numbered(labels)
    means = np.bincount(which, image.data.T[labelled]) / np.bincount(which)
    return dict(zip(values, means.tolist(), strict=True))


def _points_inside(labels: LabelMap) -> dict[int, tuple[float, float, float]]:
    """The voxel of each region that lies deepest in it. A curved region's centre of mass may lie outside it."""
    values, labelled, which = _numbered(labels)
    numbers = np.zeros(labelled.shape, np.int32)
    numbers[labelled] = which + 1
    points = {}
    for number, box in enumerate(ndimage.find_objects(numbers) if values else ()):
        depth = ndimage.distance_transform_cdt(np.pad(numbers[box] == number + 1, 1), "taxicab")
        deepest = np.argwhere(depth == depth.max())
        at = deepest[np.linalg.norm(deepest - deepest.mean(axis=0), axis=1).argmin()]
        x, y, z = apply_matrix(labels.grid.world_from_ijk, (at - 1 + [part.start for part in box])[::-1]).tolist()
        points[values[number]] = x, y, z
    return points


def _cortical(labels: LabelMap, mask: LabelMap, tissues: Mapping[str, Volume]) -> list[int]:
    """The regions that are surely cortex. Doubt leaves a region out."""
    fluid, grey = _means_in(labels, tissues["csf"]), _means_in(labels, tissues["grey"])
    width = 2 * np.ceil(_SURFACE_MM / mask.grid.spacing_mm).astype(int) + 1
    deep = ndimage.minimum_filter(ndimage.binary_fill_holes(mask.data), width.tolist(), mode="nearest")
    at_surface = _means_in(labels, Volume(~deep, mask.grid))

    def is_cortex(value: int, volume: float) -> bool:
        name = labels.names.get(value, "").lower()
        if _FLUID.search(name) or _DEEP.search(name) or fluid[value] > _MOSTLY_FLUID:
            return False
        is_grey = grey[value] > _LEAST_GREY and fluid[value] < _MOST_FLUID
        return bool(_CORTEX.search(name)) or (is_grey and volume > _LEAST_ML and at_surface[value] > _LEAST_AT_SURFACE)

    return [value for value, volume in volumes_ml(labels).items() if is_cortex(value, volume)]


def without_csf(labels: LabelMap, mask: LabelMap, tissues: Mapping[str, Volume]) -> tuple[LabelMap, dict[int, float]]:
    """The trimmed labels, and the millilitres that each region lost. All lie on one grid."""
    csf, grey, white = (tissues[name].data for name in ("csf", "grey", "white"))
    lost = (csf > np.maximum(grey, white)) & np.isin(labels.data, _cortical(labels, mask, tissues))
    return replace(labels, data=labels.data * ~lost), volumes_ml(LabelMap(labels.data * lost, labels.grid))
