"""The comparisons and the overlays. To add one, list its class here; later overlays lie on top."""

from regviewer.model.displays.annotations import GUIDANCE_OVERLAYS, FixedLabels, MovingLabels, Rulers
from regviewer.model.displays.comparisons import (
    Blend,
    Checkerboard,
    Difference,
    Edges,
    FixedScan,
    Flicker,
    MagentaGreen,
    MovingScan,
    Spyglass,
    Swipe,
)
from regviewer.model.displays.deformation import (
    Arrows,
    DeformedGrid,
    Folds,
    InverseConsistency,
    Jacobian,
    LogJacobian,
    Magnitude,
)
from regviewer.model.displays.tensors import (
    Anisotropy,
    ColourAnisotropy,
    Diffusivity,
    FixedDirections,
    MovingDirections,
)
from regviewer.model.drawing import Comparison, Overlay

TENSOR_MAPS: tuple[type[Comparison], ...] = (Anisotropy, Diffusivity, ColourAnisotropy)
COMPARISONS: tuple[type[Comparison], ...] = (
    FixedScan,
    MovingScan,
    Blend,
    Difference,
    Checkerboard,
    Swipe,
    Spyglass,
    Flicker,
    MagentaGreen,
    Edges,
    *TENSOR_MAPS,
)


# Those that the Inspect panel offers.
MAIN_OVERLAYS: tuple[type[Overlay], ...] = (
    Jacobian,
    LogJacobian,
    Magnitude,
    InverseConsistency,
    DeformedGrid,
    Arrows,
    MovingLabels,
    FixedLabels,
    Folds,
)
TENSOR_OVERLAYS: tuple[type[Overlay], ...] = (FixedDirections, MovingDirections)
OVERLAYS: tuple[type[Overlay], ...] = (*MAIN_OVERLAYS, *TENSOR_OVERLAYS, *GUIDANCE_OVERLAYS, Rulers)
