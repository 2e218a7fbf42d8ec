"""Adding channels, and changing their files and weightings."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from engine.image import Volume
from engine.registration.channels import Weighting
from regviewer.model.channels import ChannelRow, Kind, Member, Side
from regviewer.model.reading import read_member, read_weight_map
from regviewer.ui.commands.command import Command
from regviewer.ui.context import Context
from regviewer.ui.file_kinds import IMAGES, POINTS


def choose_member(context: Context, number: int, side: Side) -> None:
    if row := context.scene.row(number):
        title, kinds = (
            f"Open the {side} file of {context.scene.channel_name(number)}",
            POINTS if row.kind == "points" else IMAGES,
        )
        context.dialogs.choose_file(title, kinds, lambda path: open_member(context, number, side, path))


def open_member(context: Context, number: int, side: Side, path: Path) -> None:
    asked, main = context.scene.row(number), context.scene.scan(side)
    title = f"the {side} file of {context.scene.channel_name(number)}"
    if asked is None:
        return
    if main is None:
        context.dialogs.error(f"Could not open {title}", f"Open the {side} scan first.")
        return

    def done(member: Member) -> None:
        row = context.scene.row(number)
        if row and row.kind == asked.kind and context.scene.scan(side) is main:
            context.workspace.edit_channel(f"opening {title}", row.with_member(side, member))

    read = partial(read_member, asked.kind, main=main.image)
    context.loader.open_other(title, path, read, done, is_scan=asked.kind == "scans")


def remove(context: Context, number: int) -> None:
    kept = tuple(row for row in context.scene.channels if row.number != number)
    context.workspace.edit(f"removing {context.scene.channel_name(number)}", channels=kept)


def set_weighting(context: Context, number: int, weighting: Weighting) -> None:
    title = f"changing where {context.scene.channel_name(number)} counts"
    if number == 1:
        context.workspace.edit(title, weighting=weighting)
    elif row := context.scene.row(number):
        context.workspace.edit_channel(title, replace(row, weighting=weighting))


def choose_weight_map(context: Context, number: int) -> None:
    def chosen(path: Path) -> None:
        def done(weights: Volume) -> None:
            if context.scene.fixed is fixed:
                set_weighting(context, number, weights)

        if fixed := context.scene.fixed:
            context.loader.open_other("the weight map", path, partial(read_weight_map, fixed=fixed.image), done)

    context.dialogs.choose_file("Open a weight map that lies on the fixed scan", IMAGES, chosen)


def _adder(kind: Kind) -> Callable[[Context], None]:
    def add(context: Context) -> None:
        row = ChannelRow.empty(kind, context.scene.channels)
        context.workspace.edit_channel(f"adding a channel of {kind}", row)
        context.view.tab = "channels"

    return add


_KINDS: tuple[tuple[Kind, str], ...] = (
    ("scans", "Another scan of each subject, such as T2, FLAIR, CT or PET, or tensors or DWI"),
    ("labels", "A label map of each subject, to steer the warp by overlap or by surfaces"),
    ("points", "A point file of each subject"),
)
COMMANDS = tuple(
    Command(
        f"channel.{kind}",
        f"Add a channel of {kind}",
        _adder(kind),
        menu="Registration",
        tip=tip,
        enabled=lambda context: context.scene.has_pair,
    )
    for kind, tip in _KINDS
)
