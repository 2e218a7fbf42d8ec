"""`regviewer atlases`."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from engine.errors import InputError
from regviewer.cli.options import LabelTable
from regviewer.cli.terminal import interruptible, progress_bar, warn


def atlases(
    action: Annotated[
        Literal["list", "add", "remove"], typer.Argument(metavar="[ACTION]", help="list, add or remove.")
    ] = "list",
    library: Annotated[str | None, typer.Argument(metavar="[LIBRARY]", help="The name of a library.")] = None,
    items: Annotated[
        list[str] | None, typer.Argument(metavar="[ITEM]...", help="The files to add, or the atlases to remove.")
    ] = None,
    label_table: LabelTable = None,
) -> None:
    """Keep your own atlases in named libraries, for `regviewer label --library`.

    \b
      regviewer atlases [list [LIBRARY]]
      regviewer atlases add LIBRARY IMAGE LABELS [IMAGE LABELS]...
      regviewer atlases remove LIBRARY [ATLAS]...

    A library keeps its own copies, so your files may then move. Removing deletes only those copies: with no ATLAS,
    all that the library has.
    """
    if label_table is not None and action != "add":
        raise InputError("--label-table applies only to `regviewer atlases add`.")
    if action == "list":
        if items:
            raise InputError("`regviewer atlases list` takes at most one library.")
        _list(library)
    elif library is None:
        raise InputError(f"`regviewer atlases {action}` needs the name of a library.")
    elif action == "add":
        _add(library, items or [], label_table)
    else:
        from regviewer.api.label import atlas_libraries

        print(f"Removed from {library}: {', '.join(atlas_libraries().remove(library, items or ()))}")


def _list(library: str | None) -> None:
    from regviewer.api.label import atlas_libraries
    from regviewer.api.shipped import shipped_atlas

    libraries = atlas_libraries()
    if library is None:
        print(f"Shipped, and used when no atlas is given: {shipped_atlas().name}")
        print(f"Your libraries are in {libraries.folder}" if libraries.names() else "You have no library yet.")
    for name in libraries.names() if library is None else [library]:
        members = libraries.members(name)
        print(f"{name}: {len(members)} atlas{'es' if members[1:] else ''}", *members, sep="\n  ")
        try:
            libraries.atlases(name)
        except InputError as error:
            warn(str(error))


def _add(library: str, files: list[str], table: Path | None) -> None:
    if not files or len(files) % 2:
        raise InputError("Give the library's name, and then two files for each atlas: IMAGE LABELS.")
    with interruptible() as cancel, progress_bar() as show:
        from engine.progress import Steps
        from engine.workflows.label.atlas import Atlas
        from regviewer.api.label import atlas_libraries

        given = [Atlas.of(image, labels, table=table) for image, labels in zip(files[::2], files[1::2], strict=True)]
        steps = Steps(lambda progress: show(progress.fraction, progress.message), cancel)
        added = atlas_libraries().add(library, given, steps)
    for atlas in added:
        for notice in atlas.notices:
            warn(f"{atlas.name}: {notice}")
    if not added[0].read_labels().names:
        warn("The regions have no names, so they will have no sides. To name them, add them with --label-table.")
    print(f"Added to {library}: {', '.join(atlas.name for atlas in added)}")
