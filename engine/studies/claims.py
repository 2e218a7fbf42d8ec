"""Refusing a folder in which a study would replace what is not its own. `noun` names the study's result."""

import os
from collections.abc import Container, Iterable
from pathlib import Path

from engine.errors import InputError
from engine.studies.records import kind_of


def refuse_other_kind(folder: Path, kind: str) -> None:
    """Results of two kinds share file names, and would pass for parts of one another."""
    if (found := kind_of(folder)) not in (None, kind):
        raise InputError(f"{folder} holds a result of `{found}`. Choose another folder.")


def refuse_unclaimed(folder: Path, names: Iterable[str], claimed: Container[str], noun: str) -> None:
    """Each of `names` must be free, or a file that an earlier result has `claimed`."""
    for name in names:
        if os.path.lexists(folder / name) and (name not in claimed or (folder / name).is_dir()):
            raise in_the_way(folder / name, noun)


def refuse_inputs_under(folder: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
    """No input may be one of `names`, or lie inside one."""
    ours = {folder.resolve() / name for name in names}
    for path in inputs:
        if not ours.isdisjoint((path.resolve(), *path.resolve().parents)):
            raise InputError(f"Cannot write to {folder}: that would replace {path}, an input. Choose another folder.")


def in_the_way(path: Path, noun: str) -> InputError:
    return InputError(
        f"Cannot write {path}: it exists, and is no part of an earlier {noun}. Move it away, or choose another folder."
    )
