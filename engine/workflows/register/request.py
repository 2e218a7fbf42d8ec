"""All that one registration is given, and what is refused before any work is done."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

from engine.arguments import require
from engine.errors import InputError
from engine.image import LabelMap, PointSet, TensorVolume, Volume, different_patients
from engine.image.frame_of_reference import assume_same_frame, check_frame, is_drawn_on
from engine.registration.channels import ROLES, Channel, Data, Weighting
from engine.registration.guidance import MASKS, Guidance, active_channels, wants_labels
from engine.registration.memory import coarser
from engine.registration.settings import Settings
from engine.registration.terms.stage_terms import own_channel
from engine.results.guidance import data_of
from engine.results.registration import check_labels
from engine.transforms import Affine, resample
from engine.wording import brief_repr
from engine.workflows.register.settings import histogram_matching, with_preprocessing


class MissingInput(InputError):
    """A stage's `metric` has nothing to compare. A front may add how it takes what is missing."""

    def __init__(self, message: str, metric: str = "") -> None:
        super().__init__(message)
        self.metric = metric


class ChannelError(InputError):
    """The guidance's channel of this `number`, counted from 1, cannot be used for this `cause`."""

    def __init__(self, number: int, cause: str) -> None:
        super().__init__(number, cause)
        self.number, self.cause = number, cause

    def __str__(self) -> str:
        return f"In channel {self.number}: {self.cause}"


@dataclass(frozen=True, eq=False)
class RegistrationRequest:
    """The window, the command line, batches and the Python API each build this, and give it to `run_registration`.

    Labels lie in their scan's world, on any grid. They are carried and scored, and steer only if a stage's metric
    asks for them. Tensors are those of which a scan is the FA. `chosen_metrics` are the metrics that the user chose
    by name before the scans were read: they decide on histogram matching, so leave them out if the user did.
    """

    fixed: Volume
    moving: Volume
    settings: Settings
    guidance: Guidance = field(default_factory=Guidance, kw_only=True)
    fixed_labels: LabelMap | None = field(default=None, kw_only=True)
    moving_labels: LabelMap | None = field(default=None, kw_only=True)
    fixed_tensors: TensorVolume | None = field(default=None, kw_only=True)
    moving_tensors: TensorVolume | None = field(default=None, kw_only=True)
    chosen_metrics: tuple[str, ...] = field(default=(), kw_only=True)

    __repr__ = brief_repr

    def __post_init__(self) -> None:
        for name, kind in (("fixed", Volume), ("moving", Volume), ("settings", Settings)):
            require(name, getattr(self, name), kind)

    @property
    def inputs(self) -> tuple[Data, ...]:
        """The scans, labels, channels, weight maps and points, whose files no output may replace."""
        given = self.fixed, self.moving, self.fixed_labels, self.moving_labels, *data_of(self.guidance)
        given += self.fixed_tensors, self.moving_tensors
        return tuple(each for each in given if each is not None)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Sentences on what is allowed but may be a slip. They name no patient, since they may be logged."""
        first, second, found = self.fixed.source, self.moving.source, []
        if different_patients(self.fixed, self.moving):
            found.append("The two scans name different patients. Check that this is what you mean.")
        if first and second and first.series and (first.series, first.volume) == (second.series, second.volume):
            found.append("The fixed and the moving scan are the same series.")
        scans = dict(zip(ROLES, (self.fixed, self.moving), strict=True))
        for (role, other), labels in zip((ROLES, ROLES[::-1]), (self.fixed_labels, self.moving_labels), strict=True):
            if labels and is_drawn_on(labels, scans[other]) and not is_drawn_on(labels, scans[role]):
                found.append(f"The {role} labels were drawn on the {other} scan. Check that this is what you mean.")
        return tuple(found)

    def resolved(self) -> Self:
        """The same request with nothing left to decide: its settings and guidance are those that run and are saved."""
        guidance = self.guidance
        if self.fixed_tensors and self.moving_tensors:
            guidance = replace(guidance, tensors=(self.fixed_tensors, self.moving_tensors))
        # Labels that no metric asks for stay out, and so remain a fair test of the result.
        steer = wants_labels(self.settings, has_points=guidance.points is not None)
        if steer and self.fixed_labels and self.moving_labels:
            guidance = replace(guidance, labels=(self.fixed_labels, self.moving_labels))
        matching = histogram_matching(self.chosen_metrics, self.fixed, self.moving)
        settings = with_preprocessing(self.settings, match_histograms=matching)
        return replace(self, settings=settings, guidance=guidance, chosen_metrics=())

    def coarser(self, voxel_mm: float | None) -> Self:
        """The request with both scans on voxels of about `voxel_mm`, or as it is for None.

        Keep no other reference to the first request or its scans: a coarser run needs their memory.
        """
        if voxel_mm is None:
            return self
        if self.fixed_tensors or self.moving_tensors or self.guidance.tensors:
            raise InputError("A voxel size is for scans: tensors and DWI are registered on their own grids.")
        return replace(self.resolved(), fixed=coarser(self.fixed, voxel_mm), moving=coarser(self.moving, voxel_mm))

    def assuming_same_frames(self) -> Self:
        """The request with its labels, masks and weight maps placed on their scans by `assume_same_frame`."""
        return self._with_overlays(lambda image, role: assume_same_frame(image, getattr(self, role)))

    def check_frames(self) -> None:
        """Raise `OtherFrame` if labels, a mask or a weight map name another frame of reference than their scan."""

        def checked(image: Volume | LabelMap, role: str) -> Volume | LabelMap:
            check_frame(image, getattr(self, role), role, {"fixed": self.fixed, "moving": self.moving})
            return image

        self._with_overlays(checked)

    def _with_overlays(self, change: Callable[[Any, str], Any]) -> Self:
        """`change` gets each image that lies on a scan by its header alone, and that scan's role."""

        def on(role: str, data: Any, kind: type = LabelMap) -> Any:
            return change(data, role) if isinstance(data, kind) else data

        old = self.guidance
        channels = tuple(
            replace(
                each,
                fixed=on("fixed", each.fixed),
                moving=on("moving", each.moving),
                weighting=on("fixed", each.weighting, Volume),
            )
            for each in old.channels
        )
        guidance = replace(
            old,
            channels=channels,
            weighting=on("fixed", old.weighting, Volume),
            labels=old.labels and (on("fixed", old.labels[0]), on("moving", old.labels[1])),
            **{name: on(name.partition("_")[0], getattr(old, name)) for name in MASKS},
        )
        labels = {"fixed_labels": on("fixed", self.fixed_labels), "moving_labels": on("moving", self.moving_labels)}
        return replace(self, guidance=guidance, **labels)

    def check_terms(self) -> None:
        """Raise `InputError` if the stages' own terms lack their data. It reads no voxel, so a window may ask often."""
        guidance = replace(self, chosen_metrics=()).resolved().guidance
        for term in (term for stage in self.settings.stages for term in stage.terms if term.weight):
            try:
                own_channel(term, (self.fixed, self.moving), guidance)
            except InputError as error:
                raise MissingInput(str(error), term.metric) from error
        _check_fa(guidance.weighting, has_tensors=_has_tensors(guidance))

    def check(self) -> None:
        """Raise `InputError` with the first reason against the run. `run_registration` calls this too."""
        self.check_terms()
        self.check_frames()
        guidance = self.resolved().guidance
        for labels, scan in ((self.fixed_labels, self.fixed), (self.moving_labels, self.moving)):
            if labels is not None:
                check_labels(labels, scan)
        for name in MASKS:
            if (mask := getattr(guidance, name)) is not None and mask.data.any():
                check_labels(mask, self.fixed if name.startswith("fixed") else self.moving)
        _check_weight_map(guidance.weighting, self.fixed)
        for number, channel in active_channels(guidance).items():
            try:
                check_channel(channel, self.fixed, self.moving, has_tensors=_has_tensors(guidance))
                for data, scan in ((channel.fixed, self.fixed), (channel.moving, self.moving)):
                    if isinstance(data, LabelMap):
                        check_labels(data, scan)
                _check_weight_map(channel.weighting, self.fixed)
            except InputError as error:
                raise ChannelError(number, str(error)) from error


def check_channel(channel: Channel, fixed: Volume | None, moving: Volume | None, *, has_tensors: bool) -> None:
    """Raise `InputError` if the channel does not suit these main scans, either of which may not be open yet.

    `has_tensors` says whether the scans or any channel are tensors. It reads no voxel, so a window may ask often.
    """
    for role, data, scan in zip(ROLES, (channel.fixed, channel.moving), (fixed, moving), strict=True):
        if scan and isinstance(data, Volume | TensorVolume) and data.grid.is_2d != scan.grid.is_2d:
            raise InputError(f"Of its {role} file and the {role} scan, one is a single slice and the other a volume.")
    counts = [len(data) for data in (channel.fixed, channel.moving) if isinstance(data, PointSet)]
    if channel.term.spec.compares == "landmarks" and counts[0] != counts[1]:
        raise InputError(
            f"Landmarks come in pairs, but there are {counts[0]} fixed points and {counts[1]} moving ones. "
            "For sets of unequal size, use pse or jhct."
        )
    _check_fa(channel.weighting, has_tensors=has_tensors)


def _has_tensors(guidance: Guidance) -> bool:
    return bool(guidance.tensors) or any(isinstance(channel.fixed, TensorVolume) for channel in guidance.channels)


def _check_fa(weighting: Weighting, *, has_tensors: bool) -> None:
    if weighting == "fa" and not has_tensors:
        raise InputError("Weighting by FA needs tensors, as both scans or as a channel.")


def _check_weight_map(weighting: Weighting, fixed: Volume) -> None:
    if not isinstance(weighting, Volume):
        return
    name = f"The weight map {weighting.source.path}" if weighting.source else "The weight map"
    if weighting.finite_data.min() < 0:
        raise InputError(f"{name} must have no negative value.")
    if not resample(weighting, Affine.identity(), onto=fixed.grid, fill=0).data.any():
        raise InputError(f"{name} gives no weight to any part of the fixed scan. It must lie with that scan.")
