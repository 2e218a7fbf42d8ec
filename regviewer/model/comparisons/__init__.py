"""Ways to show the two scans, one file each. To add one, list its class here."""

from regviewer.model.comparisons.blend import Blend
from regviewer.model.comparisons.checkerboard import Checkerboard
from regviewer.model.comparisons.difference import Difference
from regviewer.model.comparisons.edges import Edges
from regviewer.model.comparisons.flicker import Flicker
from regviewer.model.comparisons.magenta_green import MagentaGreen
from regviewer.model.comparisons.reveal import Spyglass, Swipe
from regviewer.model.comparisons.single import FixedScan, MovingScan
from regviewer.model.comparisons.tensor_maps import Anisotropy, ColourAnisotropy, Diffusivity
from regviewer.model.drawing import Comparison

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
