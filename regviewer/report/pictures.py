"""A report's pictures: slices, with their side letters and a scale bar, and plots in one style."""

import io
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import TypeAlias

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from scipy import ndimage

from engine.arrays import Doubles, Floats
from engine.image import Grid, LabelMap, Volume
from engine.image.grid import apply_matrix
from regviewer.model.colours import grey
from regviewer.model.displays.annotations import FixedLabels
from regviewer.model.drawing import Comparison, Legend, Overlay, Picture, Section, draw
from regviewer.model.layers import ScanLayer, anatomy_box, label_layer, scan_layer
from regviewer.model.planes import (
    CONVENTION_NOTES,
    Convention,
    Orientation,
    Plane,
    Point,
    as_point,
    facing,
    field_of_view,
)
from regviewer.model.scene import ScanRole, Scene
from regviewer.model.wording import position_text
from regviewer.report.document import Gallery, Panel

Painter: TypeAlias = Callable[[Plane], Picture]
_ORIENTATIONS: tuple[Orientation, ...] = ("axial", "coronal", "sagittal")
_SERIES = (0.26, 0.39, 0.52, 0.65, 0.78)
_PIXELS, _DPI = 440, 240
# Around the anatomy, for the letters.
_ROOM = 1.2
_LETTER_PLACES = {"left": (0.04, 0.5), "right": (0.96, 0.5), "top": (0.5, 0.95), "bottom": (0.5, 0.045)}
# `_SKULL` is a share of the brain's length.
_HEADROOM, _SKULL = 1.3, 0.05
REGIONS = Legend("Regions", "Colours only tell neighbours apart: they say nothing of size or health.")
_PAGE_INCHES, _PLOT_DPI = 7.2, 220
_STYLE = {
    "font.size": 7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 7.5,
    "axes.titleweight": "bold",
    "axes.linewidth": 0.6,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
}
_CORE = 0.8


class GreyScan(Comparison):
    """One scan in grey, whatever the layer's colour map and opacity in the window."""

    def __init__(self, role: ScanRole) -> None:
        self._role = role

    def compose(self, section: Section) -> Floats:
        return grey(section.brightness(self._role))


def three_planes(
    columns: Mapping[str, Painter],
    grid: Grid,
    box: Grid,
    legends: Sequence[Legend],
    convention: Convention = "radiological",
    through: Point | None = None,
) -> Gallery:
    """A row for each of `grid`'s planes, framing `box`, and a column for each title."""
    through = through or beside_the_midline(box, box.centre)
    names = [n for n in _ORIENTATIONS if not grid.is_2d or grid.shape[facing(grid, n, convention).voxel_axis] == 1]
    rows = []
    for name in names:
        plane = _framing(grid, box, name, convention, through, names)
        rows.append(tuple(_panel(paint(plane), title, name) for title, paint in columns.items()))
    caption = f"{CONVENTION_NOTES[convention]}. Slices pass through {position_text(through)}."
    return Gallery(tuple(columns), tuple(rows), caption, tuple(legends))


def slice_series(
    paint: Painter, grid: Grid, box: Grid, legends: Sequence[Legend], convention: Convention = "radiological"
) -> Gallery:
    """A row of axial slices through `box`, and one of coronal slices."""
    if grid.is_2d:
        return three_planes({"Slice": paint}, grid, box, legends, convention)
    names, rows = _ORIENTATIONS[:2], []
    for name in names:
        towards = facing(grid, name, convention).through
        depths = box.corners @ towards
        points = [as_point(towards * (depths.min() + share * np.ptp(depths))) for share in _SERIES]
        planes = [_framing(grid, box, name, convention, point, names) for point in points]
        rows.append(tuple(_panel(paint(plane), f"Slice {n}", name) for n, plane in enumerate(planes, 1)))
    caption = f"{CONVENTION_NOTES[convention]}. Axial slices step upwards, and coronal slices forwards."
    return Gallery((), tuple(rows), caption, tuple(legends))


def _png_of(figure: Figure) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format="png", metadata={"Software": None})
    return content.getvalue()


def _framing(
    grid: Grid, box: Grid, name: Orientation, convention: Convention, through: Point, among: Sequence[Orientation]
) -> Plane:
    """On one scale with the planes that it stands `among`."""
    outlines = {each: field_of_view(box, facing(grid, each, convention)) for each in among}
    width_mm = _ROOM * max(float(np.ptp(outline, axis=0).max()) for outline in outlines.values())
    height_mm = max(_ROOM * float(np.ptp(outlines[name][:, 1])), width_mm / 2)
    bounds = outlines[name].mean(axis=0) + np.outer((-0.5, 0.5), (width_mm, height_mm))
    towards = facing(grid, name, convention)
    return Plane.covering(towards, float(towards.through @ through), bounds, width_mm / _PIXELS)


def beside_the_midline(box: Grid, middle: Doubles) -> Point:
    """A point a little to the left of `middle`.

    A slice along a brain's midline grazes the fissure, and would make a good match look poor.
    """
    sagittal = facing(box, "sagittal", "radiological")
    return as_point(middle - (0 if box.is_2d else 0.08 * box.extent_mm[sagittal.voxel_axis]) * sagittal.through)


def _panel(picture: Picture, title: str, orientation: Orientation) -> Panel:
    plane = picture.plane
    figure = Figure(figsize=(plane.width / _DPI, plane.height / _DPI), dpi=_DPI, facecolor="black")
    axes, (low, high) = figure.add_axes((0, 0, 1, 1)), plane.bounds_mm
    axes.imshow(picture.to_bytes(), origin="lower", extent=(low[0], high[0], low[1], high[1]), aspect="auto")
    for lines in picture.lines:
        strokes = LineCollection(list(lines.points_mm), colors=[lines.colour], alpha=lines.opacity, linewidths=0.4)
        axes.add_collection(strokes, autolim=False)
    axes.set_axis_off()
    letters = plane.facing.edge_letters
    for edge, letter in letters.items():
        _write(axes, _LETTER_PLACES[edge], letter, 7, "center")
    tilt = plane.facing.tilt_degrees
    _write(axes, (0.02, 0.95), orientation.capitalize() + (f", tilted {tilt:.0f}°" if tilt >= 1 else ""), 5, "left")
    _scale_bar(axes, high - low)
    description = f"{title}, {orientation}: {letters['left']} on the left, {letters['top']} at the top"
    return Panel(_png_of(figure), description, plane.height / plane.width)


def _write(axes: Axes, place: tuple[float, float], text: str, size: float, align: str) -> None:
    """On black, so that it can be read over bright anatomy."""
    backing = {"facecolor": "black", "alpha": 0.7, "linewidth": 0, "pad": 0.6}
    axes.text(*place, text, transform=axes.transAxes, color="white", size=size, ha=align, va="center", bbox=backing)


def _scale_bar(axes: Axes, size_mm: Doubles) -> None:
    decade = 10 ** math.floor(math.log10(size_mm[0] / 4))
    length_mm = max(step * decade for step in (1, 2, 5) if step * decade <= size_mm[0] / 4)
    axes.plot((0.97 - length_mm / size_mm[0], 0.97), (0.025, 0.025), "w", linewidth=0.8, transform=axes.transAxes)
    _write(axes, (0.97, 0.07), f"{length_mm:g} mm", 5, "right")


def windowed(scan: Volume, mask: Volume | LabelMap) -> ScanLayer:
    """A layer of the scan, windowed for what the mask holds, which lies on the scan's grid.

    A whole head's window is set by fat, and leaves the brain dark.
    """
    layer = scan_layer(scan)
    low, values = layer.auto_window[0], scan.finite_data[mask.data > 0.5]
    if values.size and (high := float(np.percentile(values, 98))) > low:
        layer.style.window = low, low + _HEADROOM * (high - low)
    return layer


def box_around(mask: Volume | LabelMap, scan: ScanLayer) -> Grid:
    """The mask's bounding box, with room for a skull if there is one. Of an empty mask, the whole anatomy's."""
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


def shown(scan: ScanLayer, *overlays: Overlay, labels: LabelMap | None = None) -> Painter:
    """A painter of the scan with the window's own overlays, so that a colour means the same on paper.

    `labels` lie in its world, and are drawn as regions if there is no overlay.
    """
    scene = Scene(scan, fixed_labels=label_layer(labels) if labels else None)
    return partial(draw, scene, comparison=GreyScan("fixed"), overlays=overlays or [FixedLabels(fill=0.25)])


class Plot:
    """Draw inside `with plot.axes() as axes`, then take its `panel`. It will be one of `across` on the page."""

    def __init__(self, aspect: float, across: int = 1) -> None:
        self._aspect, width = aspect, _PAGE_INCHES / across
        self._figure = Figure(figsize=(width, width * aspect), dpi=_PLOT_DPI, layout="constrained")

    @contextmanager
    def axes(self) -> Iterator[Axes]:
        """The axes to draw on, in the reports' style."""
        with style.context(_STYLE):
            yield self._figure.add_subplot()

    def panel(self, description: str) -> Panel:
        """The finished picture. `description` is for those who cannot see it."""
        with style.context(_STYLE):
            return Panel(_png_of(self._figure), description, self._aspect)


def anatomy_centre(anatomy: Volume) -> Doubles:
    """The world point in the middle of a mask's thickest part.

    The middle of a head with a long neck is at the base of the skull.
    """
    margins = [(int(size > 1),) * 2 for size in anatomy.grid.shape]
    depth = ndimage.distance_transform_edt(np.pad(anatomy.data, margins), anatomy.grid.spacing_mm)
    deepest = np.argwhere(depth >= _CORE * depth.max()).mean(axis=0)
    return apply_matrix(anatomy.grid.world_from_ijk, deepest - [before for before, _ in margins])
