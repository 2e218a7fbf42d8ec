"""The loaded images and the result, as one immutable value that a job can take as its snapshot."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, TypeAlias

import numpy as np

from engine.image import Grid, LabelMap, Landmarks, PointSet, TensorVolume, Volume
from engine.image.grid import apply_matrix
from engine.io.images.reading import files_of
from engine.registration.channels import Weighting
from engine.registration.guidance import Guidance
from engine.transforms import Affine, Transform
from regviewer.model.channels import SIDES, ChannelRow, aligned_data, data_of, unmapped
from regviewer.model.layers import Layer, ScanLayer
from regviewer.model.planes import Point
from regviewer.model.result import Result

ScanRole: TypeAlias = Literal["fixed", "moving"]
MaskRole: TypeAlias = Literal["fixed_mask", "moving_mask", "fixed_ignore", "moving_ignore"]
Role: TypeAlias = Literal["fixed", "moving", "moving_labels", "fixed_labels"] | MaskRole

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
LAYER_TITLES: dict[Role, str] = dict([*ROLE_TITLES.items(), *MASK_TITLES.items()])
# The scan that a layer is drawn on. Such a layer needs its scan, and leaves with it.
BELONGS_TO: dict[Role, ScanRole] = {
    "moving_labels": "moving",
    "fixed_labels": "fixed",
    "fixed_mask": "fixed",
    "moving_mask": "moving",
    "fixed_ignore": "fixed",
    "moving_ignore": "moving",
}


@dataclass(frozen=True)
class Unpaired:
    """The first point of a landmark pair, in the world of its `scan`."""

    scan: ScanRole
    point: Point


@dataclass(frozen=True)
class Scene:
    """No scene can hold a result that was computed from other scans.

    The masks, `start` and `landmarks` guide the next run. `preview` is the map of the run under way, and is shown in
    place of the result's. `weighting` is that of the main pair, which the `channels` join.

    Only a scene that is made for drawing has `mains`: the main pair, while a channel stands in its place.
    """

    fixed: ScanLayer | None = None
    moving: ScanLayer | None = None
    moving_labels: Layer[LabelMap] | None = None
    fixed_labels: Layer[LabelMap] | None = None
    result: Result | None = None
    fixed_mask: Layer[LabelMap] | None = None
    moving_mask: Layer[LabelMap] | None = None
    fixed_ignore: Layer[LabelMap] | None = None
    moving_ignore: Layer[LabelMap] | None = None
    start: Affine | None = None
    landmarks: Landmarks | None = None
    preview: Transform | None = None
    unpaired: Unpaired | None = None
    channels: tuple[ChannelRow, ...] = ()
    weighting: Weighting = "uniform"
    mains: tuple[ScanLayer, ScanLayer] | None = None

    def __post_init__(self) -> None:
        if self.result is not None and not self.fits(self.result):
            raise ValueError("The result was computed from other scans.")

    def fits(self, result: Result) -> bool:
        fixed, moving = map(self.main, SIDES)
        return bool(fixed and moving and result.fixed is fixed.image and result.moving is moving.image)

    def same_work(self, other: "Scene") -> bool:
        """Whether the two differ in nothing but the preview."""
        names = (each.name for each in fields(self) if each.name != "preview")
        return all(getattr(self, name) is getattr(other, name) for name in names)

    def layer(self, role: Role) -> Layer[Any] | None:
        layer: Layer[Any] | None = getattr(self, role)
        return layer

    def scan(self, role: ScanRole) -> ScanLayer | None:
        return self.fixed if role == "fixed" else self.moving

    def main(self, role: ScanRole) -> ScanLayer | None:
        """The scan that is registered, whichever channel is on show."""
        return self.mains[SIDES.index(role)] if self.mains else self.scan(role)

    def row(self, number: int) -> ChannelRow | None:
        return next((row for row in self.channels if row.number == number), None)

    def channel_name(self, number: int) -> str:
        """As `run.json` counts: the further channels that take part in a run, from 1."""
        used = [row.number for row in self.channels if row.term.weight]
        if number in used:
            return f"channel {used.index(number) + 1}"
        return "the main pair" if number == 1 else "an unused channel"

    def showing(self, number: int) -> "Scene":
        """With that channel's scans in the place of the main pair, if it has scans."""
        row = self.row(number)
        if self.mains or not (self.fixed and self.moving and row and row.can_be_shown):
            return self
        fixed, moving = (self._aligned(row, side) for side in SIDES)
        return replace(self, fixed=fixed, moving=moving, mains=(self.fixed, self.moving))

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

    def with_layer(self, role: Role, layer: Layer[Any] | None) -> "Scene":
        """Replacing or removing a scan removes what belonged to it, and the result."""
        changes: dict[str, Any] = {role: layer}
        if role in ("fixed", "moving"):
            side: ScanRole = "fixed" if role == "fixed" else "moving"
            changes |= {other: None for other, scan in BELONGS_TO.items() if scan == role}
            changes |= dict.fromkeys(("result", "start", "landmarks", "preview", "unpaired"))
            changes["channels"] = tuple(left for row in self.channels if (left := row.without(side)).data)
            changes["weighting"] = unmapped(self.weighting) if side == "fixed" else self.weighting
        return replace(self, **changes)

    def swapped(self) -> "Scene":
        return Scene(
            self.moving,
            self.fixed,
            self.fixed_labels,
            self.moving_labels,
            fixed_mask=self.moving_mask,
            moving_mask=self.fixed_mask,
            fixed_ignore=self.moving_ignore,
            moving_ignore=self.fixed_ignore,
            start=self.start and self.start.inverse,
            landmarks=self.landmarks and Landmarks(self.landmarks.moving, self.landmarks.fixed),
            channels=tuple(row.swapped() for row in self.channels),
            weighting=unmapped(self.weighting),
        )

    @property
    def weight_maps(self) -> list[Volume]:
        weightings = (self.weighting, *(row.weighting for row in self.channels))
        return [each for each in weightings if isinstance(each, Volume)]

    @property
    def files(self) -> list[Path]:
        """Those that the scene was read from, which nothing may replace."""
        layers = filter(None, map(self.layer, LAYER_TITLES))
        held = [data_of(layer) if isinstance(layer, ScanLayer) else layer.image for layer in layers]
        held += [*self.weight_maps, *(data for row in self.channels for data in row.data)]
        points = [each.source.path for each in held if isinstance(each, PointSet) and each.source]
        return files_of(*(each for each in held if not isinstance(each, PointSet))) + points

    @property
    def guidance(self) -> Guidance:
        """The start, the landmarks and the masks. `steering.guidance_for` adds what depends on the settings."""
        masks = {role: layer.image for role in MASK_TITLES if (layer := self.layer(role))}
        return Guidance(start=self.start, landmarks=self.landmarks, **masks)

    @cached_property
    def given_start(self) -> Affine | None:
        fixed, moving = map(self.main, SIDES)
        return self.guidance.given_start(fixed.image.grid, moving.image.grid) if fixed and moving else None

    @cached_property
    def unregistered(self) -> "Scene":
        """The scans as they lie before a run."""
        return replace(self, result=None, preview=None)

    @property
    def has_pair(self) -> bool:
        return self.fixed is not None and self.moving is not None

    @property
    def reference(self) -> ScanLayer | None:
        """The scan that the views follow: the fixed one, or the moving one while it is alone."""
        return self.main("fixed") or self.moving

    @property
    def grid(self) -> Grid | None:
        return self.reference.image.grid if self.reference else None

    @cached_property
    def is_centred(self) -> bool:
        """Whether the headers put the scans so far apart that, until registered, one is shifted into view."""
        first, second = map(self.main, SIDES)
        if first is None or second is None or self.result or self.preview or self.given_start:
            return False
        fixed, moving = first.image.grid, second.image.grid
        return not (_holds_centre(fixed, moving) or _holds_centre(moving, fixed))

    @cached_property
    def moving_from_view(self) -> Transform:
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
        return self.moving_from_view if BELONGS_TO.get(role, role) == "moving" else Affine.identity()

    @property
    def alignment(self) -> str:
        """How the moving scan is placed, in words."""
        if self.preview is not None:
            return "being registered"
        if self.result is not None:
            return "registered by an imported transform" if self.result.imported_from else "registered"
        if self.given_start is not None:
            return "not registered; at your start"
        return "not registered; centred for display" if self.is_centred else "not registered"


def _holds_centre(grid: Grid, other: Grid) -> bool:
    ijk = apply_matrix(grid.ijk_from_world, other.centre)
    return bool(np.all((ijk >= -0.5) & (ijk < np.array(grid.shape) - 0.5)))
