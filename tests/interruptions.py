"""What a kill would leave on the disk, at every file operation of some work."""

import io
import os
import shutil
import threading
from contextlib import contextmanager

import pytest

_OPERATIONS = "replace", "rename", "link", "symlink", "unlink", "mkdir", "rmdir", "fsync", "open"


@contextmanager
def before_each_operation(act):
    """`act` gets the operation's name. Its own operations do not count."""
    turn, inside = threading.RLock(), []

    def watched(name, operation):
        def call(*arguments, **options):
            with turn:
                if not inside:
                    inside.append(name)
                    try:
                        act(name)
                    finally:
                        inside.clear()
                return operation(*arguments, **options)

        return call

    with pytest.MonkeyPatch.context() as patch:
        for module, name in (*((os, name) for name in _OPERATIONS), (io, "open")):
            patch.setattr(module, name, watched(name, getattr(module, name)))
        yield


def kills(folder, work):
    """Do `work`, and return a copy of `folder` for each state that it passed through. Nobody holds their locks."""
    copies, seen = [], set()

    def copy(_):
        state = tuple(sorted((path, path.lstat().st_ino, path.lstat().st_size) for path in folder.rglob("*")))
        if state not in seen:
            seen.add(state)
            copies.append(shutil.copytree(folder, folder.with_name(f"killed-{len(copies)}"), symlinks=True))

    with before_each_operation(copy):
        work()
    return copies


def visible(folder):
    """The files that any program can open, less the hidden ones."""
    paths = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*")}
    return {name: path.read_bytes() for name, path in paths.items() if "/." not in f"/{name}" and path.is_file()}


def litter(folder):
    """Hidden files, links and empty subfolders."""
    paths = folder.rglob("*")
    return [
        each
        for each in paths
        if each.name[0] == "." or each.is_symlink() or (each.is_dir() and not any(each.iterdir()))
    ]
