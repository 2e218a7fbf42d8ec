"""The registration report's slices: a row for each plane, and a column for each way of looking."""

from functools import partial

import numpy as np
from scipy import ndimage

from engine.arrays import Doubles
from engine.image import Volume
from engine.image.grid import apply_matrix
from regviewer.model.displays.comparisons import MagentaGreen
from regviewer.model.displays.deformation import DeformedGrid, Jacobian
from regviewer.model.drawing import Comparison, Legend, Overlay, draw
from regviewer.model.layers import anatomy_box
from regviewer.model.scene import Scene
from regviewer.report import ReportOptions
from regviewer.report.frame import Gallery
from regviewer.report.pictures import Alone, beside_the_midline, three_planes

_CORE = 0.8


def alignment(scene: Scene, options: ReportOptions) -> Gallery:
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
        columns |= {"Fixed": (scene, Alone("fixed"), ()), "Moving, registered": (scene, Alone("moving"), ())}
        words = f"The Jacobian is {run.affine.determinant:.3f} everywhere; above 1 the moving anatomy is larger."
        legends.append(Legend("No warp, so no deformed grid", words))
    else:
        squares, jacobian = DeformedGrid(), Jacobian()
        columns["Warped, with grid"] = (scene, Alone("moving"), (squares,))
        columns["Fixed, with Jacobian"] = (scene, Alone("fixed"), (jacobian,))
        legends += [squares.legend(scene), jacobian.legend(scene)]

    painters = {
        title: partial(draw, shown, comparison=scans, overlays=over) for title, (shown, scans, over) in columns.items()
    }
    through = options.through or beside_the_midline(box, _core(scene.fixed.anatomy))
    return three_planes(painters, grid, box, legends, options.convention, through)


def _core(anatomy: Volume) -> Doubles:
    """The middle of its thickest part. The middle of a head with a long neck is at the base of the skull."""
    margins = [(int(size > 1),) * 2 for size in anatomy.grid.shape]
    depth = ndimage.distance_transform_edt(np.pad(anatomy.data, margins), anatomy.grid.spacing_mm)
    deepest = np.argwhere(depth >= _CORE * depth.max()).mean(axis=0)
    return apply_matrix(anatomy.grid.world_from_ijk, deepest - [before for before, _ in margins])
