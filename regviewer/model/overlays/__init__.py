"""What can be drawn over the scans, one file each. To add one, list its class here; later ones lie on top."""

from regviewer.model.drawing import Overlay
from regviewer.model.overlays.deformed_grid import DeformedGrid
from regviewer.model.overlays.guidance import GUIDANCE_OVERLAYS
from regviewer.model.overlays.jacobian import Jacobian
from regviewer.model.overlays.labels import FixedLabels, MovingLabels

OVERLAYS: tuple[type[Overlay], ...] = (
    Jacobian,
    DeformedGrid,
    MovingLabels,
    FixedLabels,
    *GUIDANCE_OVERLAYS,
)
