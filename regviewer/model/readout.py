"""What lies under the mouse or the crosshair, in words."""

import math
from collections.abc import Callable
from typing import get_args

from regviewer.model.displacement import displacement_in_words
from regviewer.model.planes import Plane, facing
from regviewer.model.scene import ScanRole, Scene
from regviewer.model.section import Section
from regviewer.model.view_state import ViewState


def readout(scene: Scene, view: ViewState, title: Callable[[ScanRole], str] = str.capitalize) -> list[str]:
    """The position, each scan's value, the labels, the warp and the Jacobian, in the scene as it is shown."""
    scene = view.shown_scene(scene)
    comparison = view.shown_comparison(scene)
    if scene.grid is None or comparison is None:
        return []
    point, axial = view.hover or view.crosshair, facing(scene.grid, "axial", view.convention)
    x, y = axial.flatten(point).tolist()
    section = Section(scene, Plane(axial, float(axial.through @ point), (x, y), 1.0, 1, 1))
    # Signed numbers, not letters: a scan's origin need not be on the midline, so "L 20" could be on the right.
    position = "x {:.1f}  y {:.1f}  z {:.1f} mm".format(*point).replace("-", "−")
    parts = [f"Pointer {position}" if view.hover else position]
    for role in get_args(ScanRole):
        if (layer := scene.scan(role)) and math.isfinite(value := float(section.values(role)[0, 0])):
            parts.append(f"{title(role)} {value:.0f} HU" if layer.is_ct else f"{title(role)} {value:.5g}")
    read = [each for each in view.overlays.values() if each.visible or each.always_read]
    parts += [each.reading(section) for each in reversed(read) if each.suits(scene, comparison)]
    return [part for part in (*parts, displacement_in_words(section)) if part]
