"""Taking CSF out of cortical regions, as Avants et al. (2008) did in section 3.1."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import ndimage

from engine.image import LabelMap, Volume
from engine.measure.volumes import volumes_ml
from engine.workflows.label.regions import means_in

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


def cortical(labels: LabelMap, mask: LabelMap, tissues: Mapping[str, Volume]) -> list[int]:
    """The regions that are surely cortex. Doubt leaves a region out."""
    fluid, grey = means_in(labels, tissues["csf"]), means_in(labels, tissues["grey"])
    width = 2 * np.ceil(_SURFACE_MM / mask.grid.spacing_mm).astype(int) + 1
    deep = ndimage.minimum_filter(ndimage.binary_fill_holes(mask.data), width.tolist(), mode="nearest")
    at_surface = means_in(labels, Volume(~deep, mask.grid))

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
    lost = (csf > np.maximum(grey, white)) & np.isin(labels.data, cortical(labels, mask, tissues))
    return replace(labels, data=labels.data * ~lost), volumes_ml(LabelMap(labels.data * lost, labels.grid))
