"""A subject's result at a glance: three small slices with their side letters, one file for each convention."""

from pathlib import Path
from typing import get_args

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from engine.cohort import Subject
from engine.image import Grid
from engine.workflows.batch.settings import Plan
from regviewer.model.batch import Shown, read_shown, thumbnail_name
from regviewer.model.layers import anatomy_box
from regviewer.model.planes import Convention, Orientation, Plane, facing, field_of_view
from regviewer.report.alignment import _core
from regviewer.report.pictures import beside_the_midline

_PIXELS, _LETTER_PIXELS, _ROOM = 220, 17, 1.18
_PLACES = {"left": ((0.02, 0.5), "lm"), "right": ((0.98, 0.5), "rm"), "top": ((0.5, 0.01), "mt")}


def on_saved(plan: Plan, subject: Subject, folder: Path) -> None:
    """Draw the thumbnails of the result in `folder`. `regviewer/__init__.py` has batches call this, by its name."""
    write_thumbnails(folder, read_shown(plan, subject, folder))


def write_thumbnails(folder: Path, shown: Shown) -> None:
    for convention in get_args(Convention):
        thumbnail(shown, convention).save(folder / thumbnail_name(convention))


def thumbnail(shown: Shown, convention: Convention) -> Image.Image:
    """Axial, coronal and sagittal, on one scale. A single slice has one plane."""
    grid, strip = shown.first.image.grid, Image.new("RGB", (3 * _PIXELS, _PIXELS))
    font, doubt = ImageFont.load_default(_LETTER_PIXELS), "?" * shown.sides_are_a_guess
    for number, plane in enumerate(_planes(grid, shown, convention)):
        tile = Image.fromarray(shown.picture(plane).to_bytes()[::-1])
        for edge, ((across, down), anchor) in _PLACES.items():
            place, letters = (across * _PIXELS, down * _PIXELS), plane.facing.edge_letters[edge] + doubt
            ImageDraw.Draw(tile).text(place, letters, "white", font, anchor, stroke_width=2, stroke_fill="black")
        if number:  # Or one slice's letter would pass for its neighbour's.
            ImageDraw.Draw(tile).line((0, 0, 0, _PIXELS), "grey", 3)
        strip.paste(tile, (number * _PIXELS, 0))
    return strip


def _planes(grid: Grid, shown: Shown, convention: Convention) -> list[Plane]:
    box = anatomy_box(shown.subject_matter)
    middle = _core(shown.first.anatomy) if shown.subject_matter is shown.first.anatomy else box.centre
    facings = [facing(grid, name, convention) for name in get_args(Orientation)]
    facings = [each for each in facings if not grid.is_2d or grid.shape[each.voxel_axis] == 1]
    outlines, through = (
        [field_of_view(box, each) for each in facings],
        beside_the_midline(box, middle),
    )
    pixel_mm = _ROOM * max(float(np.ptp(outline, axis=0).max()) for outline in outlines) / _PIXELS
    corners = [outline.mean(axis=0) - pixel_mm * (_PIXELS - 1) / 2 for outline in outlines]
    return [
        Plane(each, float(each.through @ through), (float(x), float(y)), pixel_mm, _PIXELS, _PIXELS)
        for each, (x, y) in zip(facings, corners, strict=True)
    ]
