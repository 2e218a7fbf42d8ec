"""Ways of looking at one scan: alone, or with regions or a map on top."""

from functools import partial

import numpy as np

from engine.image import Grid, LabelMap, Volume
from engine.image.grid import apply_matrix
from regviewer.model.displays.annotations import FixedLabels
from regviewer.model.drawing import Legend, Overlay, draw
from regviewer.model.layers import ScanLayer, anatomy_box, label_layer, scan_layer
from regviewer.model.scene import Scene
from regviewer.report.pictures import Alone, Painter

# `_SKULL` is a share of the brain's length.
_HEADROOM, _SKULL = 1.3, 0.05
REGIONS = Legend("Regions", "Colours only tell neighbours apart: they say nothing of size or health.")


def windowed(scan: Volume, mask: Volume | LabelMap) -> ScanLayer:
    """For what the mask holds, on the scan's grid. A whole head's window is set by fat, and leaves the brain dark."""
    layer = scan_layer(scan)
    low, values = layer.auto_window[0], scan.finite_data[mask.data > 0.5]
    if values.size and (high := float(np.percentile(values, 98))) > low:
        layer.style.window = low, low + _HEADROOM * (high - low)
    return layer


def box_around(mask: Volume | LabelMap, scan: ScanLayer) -> Grid:
    """The mask's, with room for a skull if there is one. Of an empty mask, the whole anatomy's."""
    inside = mask.data > 0.5
    if not inside.any():
        return anatomy_box(scan.anatomy)
    box = anatomy_box(Volume(inside.astype(np.float32), mask.grid))
    is_alone = scan.anatomy.data.sum() * scan.anatomy.grid.voxel_ml < 1.5 * inside.sum() * mask.grid.voxel_ml
    margins = np.ceil((0 if is_alone else _SKULL) * box.extent_mm.max() / box.spacing_mm) * (np.array(box.shape) > 1)
    world_from_ijk = box.world_from_ijk.copy()
    world_from_ijk[:3, 3] = apply_matrix(world_from_ijk, -margins)
    nx, ny, nz = (box.shape + 2 * margins).astype(int).tolist()
    return Grid((nx, ny, nz), world_from_ijk)


def with_labels(scan: ScanLayer, labels: LabelMap) -> Painter:
    return partial(
        draw,
        Scene(scan, fixed_labels=label_layer(labels)),
        comparison=Alone("fixed"),
        overlays=[FixedLabels(fill=0.25)],
    )


def shown(scan: ScanLayer, *overlays: Overlay) -> Painter:
    """The window's own overlays, so that a colour means the same on paper."""
    return partial(draw, Scene(scan), comparison=Alone("fixed"), overlays=overlays)
