"""The report's slices: a row for each plane, and a column for each way of looking."""

import io
import math
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from engine.arrays import Doubles, Floats
from engine.image import Grid
from regviewer.model.anatomy import anatomy_box
from regviewer.model.colours import grey
from regviewer.model.comparisons.magenta_green import MagentaGreen
from regviewer.model.drawing import Comparison, Overlay, draw
from regviewer.model.overlays.deformed_grid import DeformedGrid
from regviewer.model.overlays.jacobian import Jacobian
from regviewer.model.picture import Legend, Picture
from regviewer.model.planes import CONVENTION_NOTES, Orientation, Plane, Point, as_point, facing, field_of_view
from regviewer.model.scene import ScanRole, Scene
from regviewer.model.section import Section
from regviewer.model.wording import position_text
from regviewer.report import ReportOptions

_ORIENTATIONS: tuple[Orientation, ...] = ("axial", "coronal", "sagittal")
_PIXELS, _DPI = 440, 240
# Around the anatomy, for the letters.
_ROOM = 1.2
_LETTER_PLACES = {"left": (0.04, 0.5), "right": (0.96, 0.5), "top": (0.5, 0.95), "bottom": (0.5, 0.045)}


@dataclass(frozen=True)
class Panel:
    """`description` is for those who cannot see it. `aspect` is its height over its width."""

    png: bytes
    description: str
    aspect: float


@dataclass(frozen=True)
class Gallery:
    titles: tuple[str, ...]
    rows: tuple[tuple[Panel, ...], ...]
    caption: str
    legends: tuple[Legend, ...]


class _Alone(Comparison):
    """In grey, whatever the layer's colour map and opacity in the window."""

    def __init__(self, role: ScanRole) -> None:
        self._role = role

    def compose(self, section: Section) -> Floats:
        return grey(section.brightness(self._role))


def gallery(scene: Scene, options: ReportOptions) -> Gallery:
    assert scene.fixed and scene.result
    run, grid, box = scene.result.registration, scene.fixed.image.grid, anatomy_box(scene.fixed.anatomy)
    # Not `scene.unregistered`: a start that was set for the next run is no part of this one.
    before = Scene(scene.fixed, scene.moving)
    columns: dict[str, tuple[Scene, Comparison, tuple[Overlay, ...]]] = {
        "Before": (before, MagentaGreen(), ()),
        "After": (scene, MagentaGreen(), ()),
    }
    placed = "centred on the fixed one, since the headers put them far apart" if before.is_centred else "as scanned"
    words = f"Fixed scan in magenta, moving scan in green; grey where they agree. Before, the moving scan is {placed}."
    legends = [Legend("Before and after", words)]
    if run.warp is None:
        columns |= {"Fixed": (scene, _Alone("fixed"), ()), "Moving, registered": (scene, _Alone("moving"), ())}
        words = f"The Jacobian is {run.affine.determinant:.3f} everywhere; above 1 the moving anatomy is larger."
        legends.append(Legend("No warp, so no deformed grid", words))
    else:
        squares, jacobian = DeformedGrid(), Jacobian()
        columns["Warped, with grid"] = (scene, _Alone("moving"), (squares,))
        columns["Fixed, with Jacobian"] = (scene, _Alone("fixed"), (jacobian,))
        legends += [squares.legend(scene), jacobian.legend(scene)]

    facings = {name: facing(grid, name, options.convention) for name in _ORIENTATIONS}
    if grid.is_2d:
        facings = {name: each for name, each in facings.items() if grid.shape[each.voxel_axis] == 1}
    through = options.through or _beside_the_midline(box)
    outlines = {name: field_of_view(box, each) for name, each in facings.items()}
    width_mm = _ROOM * max(float(np.ptp(outline, axis=0).max()) for outline in outlines.values())
    rows = []
    for name, towards in facings.items():
        height_mm = max(_ROOM * float(np.ptp(outlines[name][:, 1])), width_mm / 2)
        bounds = outlines[name].mean(axis=0) + np.outer((-0.5, 0.5), (width_mm, height_mm))
        plane = Plane.covering(towards, float(towards.through @ through), bounds, width_mm / _PIXELS)
        pictures = {title: draw(shown, plane, scans, over) for title, (shown, scans, over) in columns.items()}
        rows.append(tuple(_panel(picture, title, name) for title, picture in pictures.items()))
    caption = f"{CONVENTION_NOTES[options.convention]}. Slices pass through {position_text(through)}."
    return Gallery(tuple(columns), tuple(rows), caption, tuple(legends))


def _beside_the_midline(box: Grid) -> Point:
    """A slice along a brain's midline grazes the fissure, and would make a good match look poor."""
    sagittal = facing(box, "sagittal", "radiological")
    return as_point(box.centre - (0 if box.is_2d else 0.08 * box.extent_mm[sagittal.voxel_axis]) * sagittal.through)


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
    content = io.BytesIO()
    figure.savefig(content, format="png", metadata={"Software": None})
    description = f"{title}, {orientation}: {letters['left']} on the left, {letters['top']} at the top"
    return Panel(content.getvalue(), description, plane.height / plane.width)


def _write(axes: Axes, place: tuple[float, float], text: str, size: float, align: str) -> None:
    outline = [withStroke(linewidth=1.2, foreground="black")]
    axes.text(*place, text, transform=axes.transAxes, color="white", size=size, ha=align, va="center").set(
        path_effects=outline
    )


def _scale_bar(axes: Axes, size_mm: Doubles) -> None:
    decade = 10 ** math.floor(math.log10(size_mm[0] / 4))
    length_mm = max(step * decade for step in (1, 2, 5) if step * decade <= size_mm[0] / 4)
    axes.plot((0.97 - length_mm / size_mm[0], 0.97), (0.025, 0.025), "w", linewidth=0.8, transform=axes.transAxes)
    _write(axes, (0.97, 0.07), f"{length_mm:g} mm", 5, "right")
