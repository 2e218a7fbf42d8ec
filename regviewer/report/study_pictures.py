"""Ways of looking at one scan: alone, or with regions or a map on top."""

from collections.abc import Sequence

import numpy as np

from engine.image import Grid, LabelMap, Volume
from engine.image.grid import apply_matrix
from regviewer.model.anatomy import anatomy_box
from regviewer.model.colours import Colour, clamped, ramp
from regviewer.model.drawing import draw
from regviewer.model.layers import ScanLayer, label_layer, scan_layer
from regviewer.model.overlays.labels import FixedLabels
from regviewer.model.picture import Legend, Picture
from regviewer.model.planes import Plane
from regviewer.model.scene import Scene
from regviewer.model.section import Section
from regviewer.report.pictures import Alone, Painter

# `_SKULL` is a share of the brain's length.
_HEADROOM, _SKULL = 1.3, 0.05
_YELLOW = (255, 220, 0)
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
    box = anatomy_box(Volume(inside, mask.grid))
    is_alone = scan.anatomy.data.sum() * scan.anatomy.grid.voxel_ml < 1.5 * inside.sum() * mask.grid.voxel_ml
    margins = np.ceil((0 if is_alone else _SKULL) * box.extent_mm.max() / box.spacing_mm) * (np.array(box.shape) > 1)
    world_from_ijk = box.world_from_ijk.copy()
    world_from_ijk[:3, 3] = apply_matrix(world_from_ijk, -margins)
    nx, ny, nz = (box.shape + 2 * margins).astype(int).tolist()
    return Grid((nx, ny, nz), world_from_ijk)


def with_outline(scan: ScanLayer, mask: Volume | LabelMap) -> Painter:
    """In yellow."""
    return with_labels(scan, LabelMap((mask.data > 0.5).astype(np.int32), mask.grid, colours={1: _YELLOW}), fill=0)


def with_labels(scan: ScanLayer, labels: LabelMap | None = None, fill: float = 0.25) -> Painter:
    scene = Scene(scan, fixed_labels=label_layer(labels) if labels else None)
    return lambda plane: draw(scene, plane, Alone("fixed"), (FixedLabels(fill=fill),))


def with_map(scan: ScanLayer, shares: Volume, strength: Volume, stops: Sequence[Colour]) -> Painter:
    """`shares` of the way along the `stops`, as opaque as `strength`. Both run from 0 to 1."""

    def paint(plane: Plane) -> Picture:
        picture, section = with_labels(scan)(plane), Section(Scene(scan), plane)
        picture.tint(ramp(stops, section.sample(shares)), clamped(section.sample(strength)))
        return picture

    return paint


def with_classes(scan: ScanLayer, classes: Sequence[tuple[Volume, Colour]]) -> Painter:
    """Each pixel takes the colour of its likeliest class."""

    def paint(plane: Plane) -> Picture:
        picture, section = with_labels(scan)(plane), Section(Scene(scan), plane)
        chances = np.stack([clamped(section.sample(chance)) for chance, _ in classes])
        colours = np.array([colour for _, colour in classes], np.float32)
        picture.tint(colours[chances.argmax(axis=0)], np.float32(0.6) * (chances.sum(axis=0) > 0.5))
        return picture

    return paint
