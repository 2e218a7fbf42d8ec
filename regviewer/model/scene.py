"""The list of layers and the result, as one immutable value that a job can take as its snapshot.

To hold a new kind of data, such as a dose, add its roles to `Role` and `LAYER_TITLES`. A role begins with the scan in
whose world the layer lies. That is enough for the layer to be drawn through the right transform, to be swapped and
removed with its scan, to be undone, and to be kept in a project.
"""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, Literal, TypeAlias, TypeVar, cast

import numpy as np

from engine.arrays import Doubles
from engine.image import Grid, LabelMap, Landmarks, PointSet, TensorVolume, Volume
from engine.io.images.reading import files_of
from engine.registration.channels import Data, Weighting
from engine.registration.guidance import Guidance
from engine.transforms import Affine, Transform, Warp
from engine.transforms.composition import has_warp
from regviewer.model.channels import MAIN_CHANNEL, SIDES, ChannelRow, aligned_data, data_of, without_weight_map
from regviewer.model.layers import Layer, ScanLayer, Style
from regviewer.model.planes import Point, contains
from regviewer.model.result import Result

ScanRole: TypeAlias = Literal["fixed", "moving"]
MaskRole: TypeAlias = Literal["fixed_mask", "moving_mask", "fixed_ignore", "moving_ignore"]
Role: TypeAlias = Literal["fixed", "moving", "moving_labels", "fixed_labels"] | MaskRole
_Held = TypeVar("_Held")

ROLE_TITLES: dict[Role, str] = {
    "fixed": "Fixed scan",
    "moving": "Moving scan",
    "moving_labels": "Moving labels",
    "fixed_labels": "Fixed labels",
}
MASK_TITLES: dict[MaskRole, str] = {
    "fixed_mask": "Fixed scan's focus mask",
    "moving_mask": "Moving scan's focus mask",
    "fixed_ignore": "Fixed scan's ignore mask",
    "moving_ignore": "Moving scan's ignore mask",
}
# Every role, in the order in which a scene lists its layers.
LAYER_TITLES: dict[Role, str] = dict([*ROLE_TITLES.items(), *MASK_TITLES.items()])
# Half steps converge wherever the warp stretches less than fourfold; whole ones stop at twofold.
_STEP, _STEPS = 0.5, 12


def side_of(role: Role) -> ScanRole:
    """The scan in whose world a layer of this role lies."""
    return "fixed" if role.startswith("fixed") else "moving"


# The scan that a layer is drawn on. Such a layer needs its scan, and leaves with it.
BELONGS_TO: dict[Role, ScanRole] = {role: side_of(role) for role in LAYER_TITLES if role not in SIDES}


@dataclass(frozen=True)
class SceneLayer:
    """One entry of `Scene.layers`: a layer in its role.

    A further channel's two files have the roles "fixed" and "moving" under that `channel`'s number. Its labels and
    points are never drawn, so they are held bare, without a style.
    """

    role: Role
    layer: Layer[Any] | LabelMap | PointSet
    channel: int = MAIN_CHANNEL

    @property
    def data(self) -> Data:
        """What was read from the file. Of a scan opened from tensors, it is the tensors and not their FA."""
        return data_of(self.layer)

    @property
    def style(self) -> Style | None:
        """How it is drawn, or None for what is never drawn."""
        return self.layer.style if isinstance(self.layer, Layer) else None

    def swapped(self) -> "SceneLayer":
        """The same layer in the other scan's role."""
        side = side_of(self.role)
        return replace(self, role=cast(Role, self.role.replace(side, SIDES[side == "fixed"], 1)))


@dataclass(frozen=True)
class UnpairedLandmark:
    """The first point of a landmark pair, in RAS millimetres in the world of its `scan`."""

    scan: ScanRole
    point: Point


class _ByRole(Generic[_Held]):
    """An attribute of a scene that gives the layer whose role is the attribute's name, or None."""

    def __set_name__(self, owner: type, name: Role) -> None:
        self._role = name

    def __get__(self, scene: "Scene", owner: type) -> _Held | None:
        return cast(_Held | None, scene.layer(self._role))


@dataclass(frozen=True, init=False)
class Scene:
    """All that is open for one pair of scans. No scene can hold a result that was computed from other scans.

    `layers` lists every scan, label map, mask and channel's file. `channel_settings` are the rows of the further
    channels without their files, and `weighting` is that of the main pair. The masks, `start` and `landmarks` guide
    the next run, and `start` may hold warps. `preview` is the map of the run under way, and is shown in place of the
    result's.

    Only a scene that is made for drawing has `mains`: the main pair, while a channel stands in its place.
    """

    layers: tuple[SceneLayer, ...]
    channel_settings: tuple[ChannelRow, ...]
    weighting: Weighting
    result: Result | None
    start: Transform | None
    landmarks: Landmarks | None
    unpaired: UnpairedLandmark | None
    preview: Transform | None
    mains: tuple[ScanLayer, ScanLayer] | None

    fixed, moving = _ByRole[ScanLayer](), _ByRole[ScanLayer]()
    fixed_labels, moving_labels = _ByRole[Layer[LabelMap]](), _ByRole[Layer[LabelMap]]()
    fixed_mask, moving_mask = _ByRole[Layer[LabelMap]](), _ByRole[Layer[LabelMap]]()
    fixed_ignore, moving_ignore = _ByRole[Layer[LabelMap]](), _ByRole[Layer[LabelMap]]()

    def __init__(
        self,
        *in_order: Layer[Any] | None,
        layers: Iterable[SceneLayer] = (),
        channels: Iterable[ChannelRow] | None = None,
        channel_settings: tuple[ChannelRow, ...] = (),
        weighting: Weighting = "uniform",
        result: Result | None = None,
        start: Transform | None = None,
        landmarks: Landmarks | None = None,
        unpaired: UnpairedLandmark | None = None,
        preview: Transform | None = None,
        mains: tuple[ScanLayer, ScanLayer] | None = None,
        **by_role: Layer[Any] | None,
    ) -> None:
        """Layers may be given `in_order`, as `ROLE_TITLES` has them, or `by_role`, and `channels` as whole rows.

        These take the place of entries of `layers`, so `dataclasses.replace` can set a role too. None empties it.
        """
        held = {(each.channel, each.role): each.layer for each in layers}
        given: dict[Any, Any] = dict(zip(list(ROLE_TITLES)[: len(in_order)], in_order, strict=True)) | by_role
        if unknown := given.keys() - LAYER_TITLES.keys():
            raise TypeError(f"No layer has the role {unknown.pop()!r}.")
        held |= {(MAIN_CHANNEL, role): layer for role, layer in given.items()}
        if channels is not None:
            rows = tuple(channels)
            held = {key: layer for key, layer in held.items() if key[0] == MAIN_CHANNEL}
            held |= {
                (row.number, side): file for row in rows for side in SIDES if (file := row.member(side)) is not None
            }
            channel_settings = tuple(replace(row, fixed=None, moving=None) for row in rows)
        keys = sorted(held, key=lambda key: (key[0], list(LAYER_TITLES).index(key[1])))
        vars(self).update(
            layers=tuple(SceneLayer(role, held[n, role], n) for n, role in keys if held[n, role] is not None),
            channel_settings=channel_settings,
            weighting=weighting,
            result=result,
            start=start,
            landmarks=landmarks,
            unpaired=unpaired,
            preview=preview,
            mains=mains,
        )
        if result is not None and not self.fits(result):
            raise ValueError("The result was computed from other scans.")

    def layer(self, role: Role) -> Layer[Any] | None:
        """The main pair's layer in this role, or None."""
        return cast(Layer[Any] | None, self._held.get((MAIN_CHANNEL, role)))

    @cached_property
    def _held(self) -> dict[tuple[int, Role], Any]:
        return {(each.channel, each.role): each.layer for each in self.layers}

    def scan(self, role: ScanRole) -> ScanLayer | None:
        """The scan on show in this role, which may be a channel's."""
        return self.fixed if role == "fixed" else self.moving

    def main(self, role: ScanRole) -> ScanLayer | None:
        """The scan that is registered, whichever channel is on show."""
        return self.mains[SIDES.index(role)] if self.mains else self.scan(role)

    @property
    def has_pair(self) -> bool:
        """Whether both scans are open."""
        return self.fixed is not None and self.moving is not None

    @property
    def reference(self) -> ScanLayer | None:
        """The scan that the views follow: the fixed one, or the moving one while it is alone."""
        return self.main("fixed") or self.moving

    @property
    def grid(self) -> Grid | None:
        """The reference scan's grid, whose world is that of the views."""
        return self.reference.image.grid if self.reference else None

    def fits(self, result: Result) -> bool:
        """Whether the result was computed from these very scans."""
        fixed, moving = map(self.main, SIDES)
        return bool(fixed and moving and result.fixed is fixed.image and result.moving is moving.image)

    def same_work(self, other: "Scene") -> bool:
        """Whether the two differ in nothing but the preview."""
        names = (each.name for each in fields(self) if each.name not in ("layers", "preview"))
        return self.layers == other.layers and all(getattr(self, name) is getattr(other, name) for name in names)

    def updated(self, **parts: Any) -> "Scene":
        """A copy with these fields, `channels` or layers by role. Unlike `with_layer`, it removes nothing else."""
        return replace(self, **parts)

    def with_layer(self, role: Role, layer: Layer[Any] | None) -> "Scene":
        """A copy with that layer, or with none in its role. With a scan go all that belonged to it, and the result."""
        if role != (side := side_of(role)):
            return self.updated(**{role: layer})
        others = [each for each in self.layers if side_of(each.role) != side]
        return Scene(
            layers=others,
            channels=[left for row in self.channels if (left := row.without(side)).data],
            weighting=without_weight_map(self.weighting) if side == "fixed" else self.weighting,
        ).updated(**{role: layer})

    def swapped(self) -> "Scene":
        """The fixed and the moving scan in each other's place, with all that belongs to them, and no result."""
        return Scene(
            layers=(each.swapped() for each in self.layers),
            channel_settings=tuple(row.swapped() for row in self.channel_settings),
            weighting=without_weight_map(self.weighting),
            start=self.start and self.start.inverse,
            landmarks=self.landmarks and Landmarks(self.landmarks.moving, self.landmarks.fixed),
        )

    @cached_property
    def channels(self) -> tuple[ChannelRow, ...]:
        """The further channels, each with its files."""
        return tuple(
            replace(row, fixed=self._held.get((row.number, "fixed")), moving=self._held.get((row.number, "moving")))
            for row in self.channel_settings
        )

    def row(self, number: int) -> ChannelRow | None:
        return next((row for row in self.channels if row.number == number), None)

    def channel_name(self, number: int) -> str:
        """As `run.json` counts: the further channels that take part in a run, from 1."""
        used = [row.number for row in self.channels if row.term.weight]
        if number in used:
            return f"channel {used.index(number) + 1}"
        return "the main pair" if number == MAIN_CHANNEL else "an unused channel"

    def showing(self, number: int) -> "Scene":
        """With that channel's scans in the place of the main pair, if it has scans."""
        row = self.row(number)
        if self.mains or not (self.fixed and self.moving and row and row.can_be_shown):
            return self
        fixed, moving = (self._aligned(row, side) for side in SIDES)
        return self.updated(fixed=fixed, moving=moving, mains=(self.fixed, self.moving))

    def _aligned(self, row: ChannelRow, side: ScanRole) -> ScanLayer:
        layer, main = row.member(side), self.main(side)
        assert isinstance(layer, ScanLayer) and main
        data = aligned_data(data_of(layer), side, self.result.registration if self.result else None)
        if isinstance(data, TensorVolume):
            return replace(layer, image=data.fa, tensors=data, anatomy=main.anatomy)
        assert isinstance(data, Volume)
        return replace(layer, image=data, anatomy=main.anatomy)

    def placed_by_header(self, number: int) -> list[ScanLayer]:
        """That channel's scans which lie on grids of their own, and which the run on show has not aligned."""
        row, run = self.row(number), self.result.registration if self.result else None
        pairs = ((side, row.member(side), self.main(side)) for side in SIDES) if row and row.can_be_shown else ()
        return [
            layer
            for side, layer, main in pairs
            if isinstance(layer, ScanLayer) and main and not layer.image.grid.matches(main.image.grid)
            if aligned_data(data_of(layer), side, run) is data_of(layer)
        ]

    @property
    def weight_maps(self) -> list[Volume]:
        """The images that weight the main pair and the channels. They lie on the fixed scan."""
        weightings = (self.weighting, *(row.weighting for row in self.channel_settings))
        return [each for each in weightings if isinstance(each, Volume)]

    @property
    def files(self) -> list[Path]:
        """Those that the scene was read from, which nothing may replace."""
        held = [*(each.data for each in self.layers), *self.weight_maps]
        points = [each.source.path for each in held if isinstance(each, PointSet) and each.source]
        return files_of(*(each for each in held if not isinstance(each, PointSet))) + points

    @property
    def guidance(self) -> Guidance:
        """The start, the landmarks and the masks, without what depends on the settings."""
        masks = {role: layer.image for role in MASK_TITLES if (layer := self.layer(role))}
        return Guidance(start=self.start, landmarks=self.landmarks, **masks)

    @cached_property
    def given_start(self) -> Transform | None:
        """The user's start, or else the rigid fit to the landmarks, as a map from fixed to moving points."""
        fixed, moving = map(self.main, SIDES)
        return self.guidance.given_start(fixed.image.grid, moving.image.grid) if fixed and moving else None

    @cached_property
    def unregistered(self) -> "Scene":
        """The scans as they lie before a run."""
        return replace(self, result=None, preview=None)

    @cached_property
    def is_centred(self) -> bool:
        """Whether the headers put the scans so far apart that, until registered, one is shifted into view."""
        first, second = map(self.main, SIDES)
        if first is None or second is None or self.result or self.preview or self.given_start:
            return False
        fixed, moving = first.image.grid, second.image.grid
        return not (contains(fixed, moving.centre) or contains(moving, fixed.centre))

    @cached_property
    def moving_from_view(self) -> Transform:
        """Where the moving scan is shown: by the preview, the result, the start, or else its header."""
        if self.preview is not None:
            return self.preview
        if self.result is not None:
            return self.result.registration.moving_from_fixed
        if self.given_start is not None:
            return self.given_start
        shift, (fixed, moving) = np.eye(4), map(self.main, SIDES)
        if fixed and moving and self.is_centred:
            shift[:3, 3] = moving.image.grid.centre - fixed.image.grid.centre
        return Affine(shift)

    def image_from_view(self, role: Role) -> Transform:
        """The map from the views' world to that of the layer in this role."""
        return self.moving_from_view if side_of(role) == "moving" else Affine.identity()

    @property
    def shows_result(self) -> bool:
        """Whether the moving scan lies where the result puts it, so that figures of the result describe the picture."""
        return self.result is not None and self.preview is None

    @property
    def shown_warp(self) -> Transform | None:
        """The result's warp, or as much of it as is played. None before a run, during one, and after a linear one."""
        if isinstance(self.preview, PartialWarp):
            return self.preview.warp
        return self.result.registration.warp if self.result and self.preview is None else None

    @property
    def alignment(self) -> str:
        """How the moving scan is placed, in words."""
        if isinstance(self.preview, PartialWarp):
            return f"affine part and {self.preview.warp.share:.0%} of the warp"
        if self.preview is not None:
            return "being registered"
        if self.result is not None:
            return "registered by an imported transform" if self.result.imported_from else "registered"
        if self.given_start is not None:
            return "not registered; at your start" + ", with its warp" * has_warp(self.given_start)
        return "not registered; centred for display" if self.is_centred else "not registered"


@dataclass(frozen=True)
class ScaledWarp(Transform):
    """The map x + share * u(x), for a warp's displacement u, with no copy of the field."""

    warp: Warp
    share: float

    @property
    def inverse(self) -> Transform:
        return _InverseScaledWarp(self)

    def move(self, points: Doubles) -> None:
        points += self.share * (self.warp.map_points(points) - points)


@dataclass(frozen=True)
class _InverseScaledWarp(Transform):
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
class PartialWarp(Transform):
    """All of a result's affine part, and a share of its warp. It stands in a scene as its `preview`."""

    affine: Affine
    warp: ScaledWarp

    @property
    def inverse(self) -> Transform:
        return (self.affine @ self.warp).inverse

    def move(self, points: Doubles) -> None:
        (self.affine @ self.warp).move(points)
