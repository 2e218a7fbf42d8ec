"""Ways of looking at one scan: alone, or with regions or a map on top."""

from collections.abc import Sequence

import numpy as np

from engine.image import Grid, LabelMap, Volume
from regviewer.model.anatomy import anatomy_box, anatomy_mask
from regviewer.model.colours import Colour, clamped, ramp
from regviewer.model.drawing import draw
from regviewer.model.layers import ScanLayer, label_layer
from regviewer.model.overlays.labels import FixedLabels
from regviewer.model.picture import Picture
from regviewer.model.planes import Plane
from regviewer.model.scene import Scene
from regviewer.model.section import Section
from regviewer.report.pictures import Alone, Painter


def box_around(mask: Volume | LabelMap, scan: ScanLayer) -> Grid:
    """The mask's, or if it is empty the whole anatomy's."""
    inside = Volume(mask.data > 0.5, mask.grid)
    return anatomy_box(anatomy_mask(inside, (0, 1)) if inside.data.any() else scan.anatomy)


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
