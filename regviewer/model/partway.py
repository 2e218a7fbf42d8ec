"""A registration with only part of its deformation, and which deformation a scene has on show."""

from dataclasses import dataclass

from engine.arrays import Doubles
from engine.transforms import Affine, Transform, Warp
from regviewer.model.scene import Scene

# Half steps converge wherever the warp stretches less than fourfold; whole ones stop at twofold.
_STEP, _STEPS = 0.5, 12


@dataclass(frozen=True)
class ScaledWarp(Transform):
    """x + share * u(x), with no copy of the field."""

    warp: Warp
    share: float

    @property
    def inverse(self) -> Transform:
        return _Undone(self)

    def move(self, points: Doubles) -> None:
        points += self.share * (self.warp.map_points(points) - points)


@dataclass(frozen=True)
class _Undone(Transform):
    """The scaled inverse field is only near the inverse of the scaled field, so it is a first guess."""

    scaled: ScaledWarp

    @property
    def inverse(self) -> Transform:
        return self.scaled

    def move(self, points: Doubles) -> None:
        targets = points.copy()
        ScaledWarp(self.scaled.warp.inverse, self.scaled.share).move(points)
        for _ in range(_STEPS):
            points += _STEP * (targets - self.scaled.map_points(points))


@dataclass(frozen=True)
class Partway(Transform):
    """All of the affine part, and a share of the warp. It stands in a scene as its `preview`."""

    affine: Affine
    warp: ScaledWarp

    @property
    def inverse(self) -> Transform:
        return (self.affine @ self.warp).inverse

    def move(self, points: Doubles) -> None:
        (self.affine @ self.warp).move(points)


def shows_result(scene: Scene) -> bool:
    """Whether the moving scan lies where the result puts it, so that figures of the result describe the picture."""
    return scene.result is not None and scene.preview is None


def shown_warp(scene: Scene) -> Transform | None:
    """The result's warp, or as much of it as is played. None before a run, during one, and after a linear one."""
    if isinstance(scene.preview, Partway):
        return scene.preview.warp
    return scene.result.registration.warp if scene.result and scene.preview is None else None


def placement(scene: Scene) -> str:
    """How the moving scan is placed, in words."""
    if isinstance(scene.preview, Partway):
        return f"affine part and {scene.preview.warp.share:.0%} of the warp"
    return scene.alignment
