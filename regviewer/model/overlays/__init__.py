"""What can be drawn over the scans, one file each. To add one, list its class here; later ones lie on top."""

from regviewer.model.drawing import Overlay
from regviewer.model.overlays.arrows import Arrows
from regviewer.model.overlays.deformed_grid import DeformedGrid
from regviewer.model.overlays.directions import FixedDirections, MovingDirections
from regviewer.model.overlays.distances import Magnitude, RoundTrip
from regviewer.model.overlays.folds import Folds
from regviewer.model.overlays.guidance import GUIDANCE_OVERLAYS
from regviewer.model.overlays.jacobian import Jacobian, LogJacobian
from regviewer.model.overlays.labels import FixedLabels, MovingLabels
from regviewer.model.overlays.rulers import Rulers

# Those that the Inspect panel offers.
MAIN_OVERLAYS: tuple[type[Overlay], ...] = (
    Jacobian,
    LogJacobian,
    Magnitude,
    RoundTrip,
    DeformedGrid,
    Arrows,
    MovingLabels,
    FixedLabels,
    Folds,
)
TENSOR_OVERLAYS: tuple[type[Overlay], ...] = (FixedDirections, MovingDirections)
OVERLAYS: tuple[type[Overlay], ...] = (*MAIN_OVERLAYS, *TENSOR_OVERLAYS, *GUIDANCE_OVERLAYS, Rulers)
