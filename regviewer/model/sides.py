"""Whether the orientation letters can be believed."""

from engine.io.images.stored import NO_ORIENTATION
from regviewer.model.drawing import Comparison
from regviewer.model.layers import ScanLayer
from regviewer.model.scene import Scene


def doubtful_scans(scene: Scene, comparison: Comparison) -> list[ScanLayer]:
    """Of the scan that the views follow and those on show, the ones whose header gives no orientation.

    Registering does not lift the doubt: a head stored in mirror image registers well.
    """
    scans = dict.fromkeys((scene.reference, *map(scene.scan, comparison.scans)))
    return [scan for scan in scans if scan and any(NO_ORIENTATION in notice for notice in scan.notices)]
