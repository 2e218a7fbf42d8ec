"""Ways to show the two scans, one file each. To add one, list its class here."""

from regviewer.model.comparisons.blend import Blend
from regviewer.model.comparisons.difference import Difference
from regviewer.model.comparisons.single import FixedScan, MovingScan
from regviewer.model.drawing import Comparison

COMPARISONS: tuple[type[Comparison], ...] = (
    FixedScan,
    MovingScan,
    Blend,
    Difference,
)
