"""Further channels of the two subjects, as rows that the user fills in."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

from engine.image import LabelMap, PointSet, TensorVolume, Volume
from engine.registration.channels import Channel, Data, Weighting, metrics_for
from engine.registration.result import Registration
from engine.registration.settings import Term
from regviewer.model.layers import Layer, ScanLayer
from regviewer.model.origins import origin_of

Kind: TypeAlias = Literal["scans", "labels", "points"]
Side: TypeAlias = Literal["fixed", "moving"]
Member: TypeAlias = ScanLayer | LabelMap | PointSet

SIDES: tuple[Side, ...] = ("fixed", "moving")
MAIN_CHANNEL = 1
_TYPES: dict[Kind, type] = {"scans": Volume, "labels": LabelMap, "points": PointSet}


def data_of(member: Layer[Any] | LabelMap | PointSet) -> Data:
    """What was read from a file. Of a scan opened from tensors, it is the tensors and not their FA."""
    if isinstance(member, ScanLayer):
        return member.tensors or member.image
    return member.image if isinstance(member, Layer) else member


def file_name(data: Data) -> str:
    """The name of the file or series that the data came from."""
    return origin_of(data.source).name if data.source else "unnamed"


def changed_term(term: Term, **changes: object) -> Term:
    """The term with these fields changed. A new metric's own parameters get their defaults."""
    return Term.model_validate(term.model_dump() | changes)


@dataclass(frozen=True, eq=False)
class ChannelRow:
    """One further channel: its two files, either of which may still be missing, and how they are compared.

    `number` names the row for as long as it lasts. The user never sees that number, but the one in
    `Scene.channel_name`. Scans may be tensors.
    """

    number: int
    kind: Kind
    term: Term
    fixed: Member | None = None
    moving: Member | None = None
    weighting: Weighting = "uniform"

    @classmethod
    def empty(cls, kind: Kind, others: Iterable["ChannelRow"]) -> "ChannelRow":
        """A row without files, numbered after the `others`, with the usual metric of its kind."""
        term = Term.model_validate({"metric": metrics_for(_TYPES[kind])[0]})
        return cls(1 + max((row.number for row in others), default=MAIN_CHANNEL), kind, term)

    def member(self, side: Side) -> Member | None:
        return self.fixed if side == "fixed" else self.moving

    @property
    def data(self) -> list[Data]:
        """The data of the files that it has, the fixed one first."""
        return [data_of(member) for member in (self.fixed, self.moving) if member is not None]

    @property
    def has_tensors(self) -> bool:
        return any(isinstance(data, TensorVolume) for data in self.data)

    @property
    def metrics(self) -> tuple[str, ...]:
        """The names of the metrics that can compare its files, the usual one first."""
        return metrics_for(TensorVolume if self.has_tensors else _TYPES[self.kind])

    @property
    def can_be_shown(self) -> bool:
        """Whether it has two scans, which the views can show in place of the main pair."""
        return isinstance(self.fixed, ScanLayer) and isinstance(self.moving, ScanLayer)

    def with_member(self, side: Side, member: Member | None) -> "ChannelRow":
        """A row that turns from scans to tensors, or back, takes their usual metric."""
        row = replace(self, fixed=member) if side == "fixed" else replace(self, moving=member)
        if row.has_tensors == self.has_tensors:
            return row
        return replace(row, term=changed_term(row.term, metric=row.metrics[0]))

    def without(self, side: Side) -> "ChannelRow":
        """What is left when that side's subject leaves."""
        row = self.with_member(side, None)
        return replace(row, weighting=without_weight_map(row.weighting)) if side == "fixed" else row

    def swapped(self) -> "ChannelRow":
        """With its files in each other's place."""
        return replace(self, fixed=self.moving, moving=self.fixed, weighting=without_weight_map(self.weighting))

    def channel(self) -> Channel | None:
        """None until it has both files. Raises `InputError` if they cannot be compared."""
        return Channel(self.data[0], self.data[1], self.term, self.weighting) if len(self.data) == 2 else None


def without_weight_map(weighting: Weighting) -> Weighting:
    """Uniform in place of a weight map, which lies on the fixed scan and cannot outlast it."""
    return "uniform" if isinstance(weighting, Volume) else weighting


def aligned_data(data: Data, side: Side, run: Registration | None) -> Data:
    """As the run aligned it within its subject, or else as its header places it."""
    pairs = zip(run.guidance.channels, run.aligned_channels, strict=False) if run else ()
    found = (getattr(used, side) for given, used in pairs if getattr(given, side) is data)
    return next((each for each in found if each is not data), data)
