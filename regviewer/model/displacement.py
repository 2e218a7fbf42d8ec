"""How far the warp on show moves things."""

from weakref import WeakKeyDictionary

import numpy as np

from engine.arrays import Doubles
from engine.transforms import Warp
from regviewer.model.scene import Scene
from regviewer.model.section import Section

_DIRECTIONS = (("left", "right"), ("posterior", "anterior"), ("inferior", "superior"))
# A direction is named if it holds this much of the whole.
_WORTH_NAMING = 0.35
_SAMPLES_ALONG = 24
_typical: WeakKeyDictionary[Warp, float] = WeakKeyDictionary()


def large_shift_mm(scene: Scene) -> float:
    """A round number near the result's largest displacements, so that a scale suits a mouse as well as a head."""
    assert scene.result and scene.grid
    warp = scene.result.registration.warp
    assert warp
    if warp not in _typical:
        lattice = tuple(slice(None, None, -(-size // _SAMPLES_ALONG)) for size in warp.grid.shape)
        large = float(np.percentile(np.linalg.norm(warp.displacement[lattice], axis=-1), 99.5))
        _typical[warp] = float(f"{max(large, scene.grid.finest_spacing_mm / 2):.1g}")
    return _typical[warp]


def displacement_in_words(section: Section) -> str:
    """Which way the moving anatomy went to arrive at a section of one pixel."""
    scene = section.scene
    if section.warped_points is not None:
        return _in_words("Warp moved it", section.points[0, 0] - section.warped_points[0, 0])
    if scene.result and scene.preview is None:
        return _in_words("Moved", section.points[0, 0] - scene.moving_from_view.map_points(section.points[0, 0]))
    return ""


def _in_words(verb: str, shift: Doubles) -> str:
    length = float(np.linalg.norm(shift))
    if length < 0.005:
        return f"{verb} 0 mm"
    axes = [axis for axis in np.argsort(-np.abs(shift)) if abs(shift[axis]) > _WORTH_NAMING * length]
    directions = ", ".join(_DIRECTIONS[axis][int(shift[axis] > 0)] for axis in axes)
    return f"{verb} {length:.{1 if length >= 1 else 2}f} mm {directions}"
