"""What lies under the crosshair, in words."""

import math

from regviewer.model.planes import Plane, facing
from regviewer.model.scene import Scene
from regviewer.model.section import Section
from regviewer.model.view_state import ViewState


def readout(scene: Scene, view: ViewState) -> list[str]:
    """The position, then the value of each scan and overlay on show."""
    comparison = view.shown_comparison(scene)
    if scene.grid is None or comparison is None:
        return []
    axial = facing(scene.grid, "axial", view.convention)
    x, y = axial.flatten(view.crosshair).tolist()
    section = Section(scene, Plane(axial, float(axial.through @ view.crosshair), (x, y), 1.0, 1, 1))
    values = {role: float(section.values(role)[0, 0]) for role in comparison.scans}
    # Signed numbers, not letters: a scan's origin need not be on the midline, so "L 20" could be on the right.
    parts = ["x {:.1f}  y {:.1f}  z {:.1f} mm".format(*view.crosshair).replace("-", "−")]
    parts += [f"{role.capitalize()} {value:.5g}" for role, value in values.items() if math.isfinite(value)]
    parts += [overlay.reading(section) for overlay in view.shown_overlays(scene)]
    return [part for part in parts if part]
