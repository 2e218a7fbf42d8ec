"""What a user can tell a registration about one particular pair of scans, and what of that had a say in it."""

from dataclasses import dataclass

from engine.declarations import METRICS
from engine.errors import InputError
from engine.image import Grid, LabelMap, Landmarks, PointSet, TensorVolume
from engine.registration.channels import Channel, Weighting
from engine.registration.settings import Settings
from engine.transforms import Transform
from engine.transforms.composition import affine_part
from engine.transforms.rigid import landmark_start

MASKS = ("fixed_mask", "moving_mask", "fixed_ignore", "moving_ignore")


@dataclass(frozen=True, eq=False, kw_only=True)
class Guidance:
    """`start` maps fixed points to moving points. It, or failing it the landmarks, replaces the settings' own start.
    It may hold warps, as an earlier result's `moving_from_fixed` does.

    A `_mask` says "focus here" and an `_ignore` says "ignore this", wherever it is not 0. Each lies in its scan's
    world, on any grid, and holds in every stage.

    `labels`, `points` and `tensors` are (fixed, moving), and steer only the stages whose own terms ask for them.
    `tensors` are those that the two scans were derived from. `weighting` is that of the stages' own terms.
    """

    start: Transform | None = None
    landmarks: Landmarks | None = None
    fixed_mask: LabelMap | None = None
    moving_mask: LabelMap | None = None
    fixed_ignore: LabelMap | None = None
    moving_ignore: LabelMap | None = None
    channels: tuple[Channel, ...] = ()
    weighting: Weighting = "uniform"
    labels: tuple[LabelMap, LabelMap] | None = None
    points: tuple[PointSet, PointSet] | None = None
    tensors: tuple[TensorVolume, TensorVolume] | None = None

    def __post_init__(self) -> None:
        if self.start is not None and affine_part(self.start).determinant <= 0:
            raise InputError("The start mirrors the scan, which would swap left and right.")

    def given_start(self, fixed: Grid, moving: Grid) -> Transform | None:
        """The start for scans on these grids, or None if the settings are to find one."""
        if self.start is None and self.landmarks is not None:
            return landmark_start(self.landmarks, fixed, moving)
        return self.start


NOT_INDEPENDENT = "Labels steered this registration, so a Dice of them is no independent test of it."


def own_metrics(settings: Settings) -> set[str]:
    """Those of the stages' own terms that have a weight."""
    return {term.metric for stage in settings.stages for term in stage.terms if term.weight}


def wants_points(settings: Settings) -> bool:
    """Whether a stage's own term compares unpaired points."""
    return any(METRICS[name].compares == "points" for name in own_metrics(settings))


def wants_labels(settings: Settings, *, has_points: bool) -> bool:
    """Point-set metrics take the surfaces of labels only where there are no points."""
    compares_labels = any(METRICS[name].compares == "labels" for name in own_metrics(settings))
    return compares_labels or (wants_points(settings) and not has_points)


def active_channels(guidance: Guidance) -> dict[int, Channel]:
    """By number, from 1. A channel of weight 0 keeps its number and does nothing."""
    return {number: channel for number, channel in enumerate(guidance.channels, 1) if channel.term.weight}


def labels_steered(settings: Settings, guidance: Guidance) -> bool:
    """Whether label maps had a say in the result, so that their overlap is no independent test of it."""
    in_a_channel = any(isinstance(channel.fixed, LabelMap) for channel in active_channels(guidance).values())
    return in_a_channel or wants_labels(settings, has_points=guidance.points is not None)
