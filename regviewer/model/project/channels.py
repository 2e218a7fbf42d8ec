"""Channels and weightings, to and from a project's records. The images in them go by name."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from engine.errors import InputError
from engine.image import LabelMap, PointSet, TensorVolume, Volume
from engine.registration.channels import Channel, Data, Weighting
from engine.registration.within_subject import moved_rigidly
from engine.transforms import Affine
from regviewer.model.channels import SIDES, ChannelRow, Member, data_of
from regviewer.model.layers import ScanLayer, scan_layer
from regviewer.model.project.archive import damaged
from regviewer.model.project.manifest import ChannelRecord, WeightingRecord
from regviewer.model.project.views import restore_style

_MEMBERS = {"scans": ScanLayer, "labels": LabelMap, "points": PointSet}


def weighting_record(weighting: Weighting, name: Callable[[Data], str]) -> object:
    return {"image": name(weighting)} if isinstance(weighting, Volume) else weighting


def row_record(row: ChannelRow, styles: Mapping[str, Any], name: Callable[[Data], str]) -> dict[str, Any]:
    members = {side: member for side in SIDES if (member := row.member(side)) is not None}
    return {
        "number": row.number,
        "kind": row.kind,
        "term": row.term.model_dump(mode="json"),
        "weighting": weighting_record(row.weighting, name),
        "images": {side: name(data_of(member)) for side, member in members.items()},
        "styles": {side: styles.get(f"{row.number}.{side}") for side in members},
    }


def used_record(channel: Channel, aligned: Channel, name: Callable[[Data], str]) -> dict[str, Any]:
    moves = {}
    for side in SIDES:
        if (given := getattr(channel, side)) is not (moved := getattr(aligned, side)):
            moves[side] = (moved.grid.world_from_ijk @ given.grid.ijk_from_world).tolist()
    return {
        "term": channel.term.model_dump(mode="json"),
        "weighting": weighting_record(channel.weighting, name),
        "images": {side: name(getattr(channel, side)) for side in SIDES},
        "moves": moves,
    }


def read_weighting(record: WeightingRecord, find: Callable[[str], Data | None]) -> Weighting:
    """Uniform, if its map was given up."""
    if isinstance(record, str):
        return record
    weights = find(record.image)
    return weights if isinstance(weights, Volume) else "uniform"


def read_rows(records: Iterable[ChannelRecord], find: Callable[[str], Data | None]) -> tuple[ChannelRow, ...]:
    rows = tuple(_row(record, find) for record in records)
    if len({row.number for row in rows}) < len(rows):
        raise damaged("two channels have the same number.")
    return rows


def _row(record: ChannelRecord, find: Callable[[str], Data | None]) -> ChannelRow:
    members: dict[str, Member] = {}
    for side, name in record.images.items():
        if (data := find(name)) is None:
            continue
        member = members[side] = scan_layer(data) if isinstance(data, Volume | TensorVolume) else data
        if not isinstance(member, _MEMBERS[record.kind]):
            raise damaged(f"a channel holds something other than {record.kind}.")
        if isinstance(member, ScanLayer):
            restore_style(member.style, record.styles.get(side))
    weighting = read_weighting(record.weighting, find)
    row = ChannelRow(record.number, record.kind, record.term, members.get("fixed"), members.get("moving"), weighting)
    fits = record.term.metric in row.metrics
    return row if fits else replace(row, term=row.term.model_copy(update={"metric": row.metrics[0]}))


def read_used(record: ChannelRecord, find: Callable[[str], Data | None]) -> tuple[Channel, Channel]:
    """A run's channel as it was given, and as it was aligned within its subjects."""
    fixed, moving = (find(record.images[side]) if side in record.images else None for side in SIDES)
    if fixed is None or moving is None:
        raise damaged("a run's channel lacks a file.")
    try:
        channel = Channel(fixed, moving, record.term, read_weighting(record.weighting, find))
    except InputError as error:
        raise damaged(str(error)) from error
    moved: dict[str, Any] = {
        side: _moved(getattr(channel, side), Affine(np.array(matrix))) for side, matrix in record.moves.items()
    }
    return channel, replace(channel, **moved)


def _moved(data: Data, rigid: Affine) -> Data:
    if isinstance(data, Volume | TensorVolume):
        return moved_rigidly(data, rigid)
    raise damaged("it moves a channel that is not a scan.")
