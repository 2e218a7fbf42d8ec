"""Further files of the two subjects, as rows that the user fills in."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from engine.image import LabelMap, PointSet, TensorVolume, Volume
from engine.registration.channels import METRICS_FOR, Channel, Data, Weighting
from engine.registration.result import Registration
from engine.registration.settings import Term
from regviewer.model.layers import ScanLayer
from regviewer.model.origins import origin_of

Kind: TypeAlias = Literal["scans", "labels", "points"]
Side: TypeAlias = Literal["fixed", "moving"]
Member: TypeAlias = ScanLayer | LabelMap | PointSet

SIDES: tuple[Side, ...] = ("fixed", "moving")
_TYPES: dict[Kind, type] = {"scans": Volume, "labels": LabelMap, "points": PointSet}


def data_of(member: Member) -> Data:
    return (member.tensors or member.image) if isinstance(member, ScanLayer) else member


def file_name(data: Data) -> str:
    return origin_of(data.source).name if data.source else "unnamed"


@dataclass(frozen=True, eq=False)
class ChannelRow:
    """`number` names the row for as long as it lasts. The main pair is 1. Scans may be tensors.

    The user never sees that number, but the one in `Scene.channel_name`.
    """

    number: int
    kind: Kind
    term: Term
    fixed: Member | None = None
    moving: Member | None = None
    weighting: Weighting = "uniform"

    @classmethod
    def empty(cls, kind: Kind, others: Iterable["ChannelRow"]) -> "ChannelRow":
        term = Term.model_validate({"metric": METRICS_FOR[_TYPES[kind]][0]})
        return cls(1 + max((row.number for row in others), default=1), kind, term)

    def member(self, side: Side) -> Member | None:
        return self.fixed if side == "fixed" else self.moving

    @property
    def data(self) -> list[Data]:
        return [data_of(member) for member in (self.fixed, self.moving) if member is not None]

    @property
    def has_tensors(self) -> bool:
        return any(isinstance(data, TensorVolume) for data in self.data)

    @property
    def metrics(self) -> tuple[str, ...]:
        return METRICS_FOR[TensorVolume if self.has_tensors else _TYPES[self.kind]]

    @property
    def can_be_shown(self) -> bool:
        return isinstance(self.fixed, ScanLayer) and isinstance(self.moving, ScanLayer)

    def with_member(self, side: Side, member: Member | None) -> "ChannelRow":
        """A row that turns from scans to tensors, or back, takes their usual metric."""
        row = replace(self, fixed=member) if side == "fixed" else replace(self, moving=member)
        if row.has_tensors == self.has_tensors:
            return row
        return replace(row, term=row.term.model_copy(update={"metric": row.metrics[0]}))

    def without(self, side: Side) -> "ChannelRow":
        """What is left when that side's subject leaves."""
        row = self.with_member(side, None)
        return replace(row, weighting=unmapped(row.weighting)) if side == "fixed" else row

    def swapped(self) -> "ChannelRow":
        return replace(self, fixed=self.moving, moving=self.fixed, weighting=unmapped(self.weighting))

    def channel(self) -> Channel | None:
        """None until it has both files. Raises `InputError` if they cannot be compared."""
        return Channel(self.data[0], self.data[1], self.term, self.weighting) if len(self.data) == 2 else None


def unmapped(weighting: Weighting) -> Weighting:
    """A weight map lies on the fixed scan, and cannot outlast it."""
    return "uniform" if isinstance(weighting, Volume) else weighting


def aligned_data(data: Data, side: Side, run: Registration | None) -> Data:
    """As the run aligned it within its subject, or else as its header places it."""
    pairs = zip(run.guidance.channels, run.aligned_channels, strict=False) if run else ()
    found = (getattr(used, side) for given, used in pairs if getattr(given, side) is data)
    return next((each for each in found if each is not data), data)


def warm_aligned(run: Registration) -> None:
    """Reads every voxel of the aligned scans, so that drawing never has to: call it off the window's thread."""
    for data in (getattr(channel, side) for channel in run.aligned_channels for side in SIDES):
        if isinstance(data, Volume | TensorVolume):
            _ = (data.fa if isinstance(data, TensorVolume) else data).finite_data
