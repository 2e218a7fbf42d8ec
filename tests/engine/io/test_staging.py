"""Replacing files all at once: under kills, on a full disk, and beside other writers."""

import errno
import itertools
import os
import random
import stat
import sys
from pathlib import Path

import pytest

from engine.errors import InputError
from engine.io.exchange import recover
from engine.io.files import staging
from engine.io.text import write_text
from tests.interruptions import before_each_operation, kills, litter, visible

NAMES = "a.mat", "b.nii", "c.csv", "dicom/1.dcm", "dicom/2.dcm", "deep/er/d.stl"


def put(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)


@pytest.fixture(params=[(), ("link",), ("link", "symlink")], ids=["links", "no hard links", "no links"])
def has_links(request, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EPERM, "Operation not permitted")

    for name in request.param:
        monkeypatch.setattr(os, name, refuse)
    monkeypatch.setattr(os, "fsync", lambda _: None)
    return not request.param and sys.platform != "win32"


def drawn(folder, seed):
    """The files before and after, and the work that leads from the one to the other."""
    chance, mine = random.Random(seed), {"notes.txt": b"mine"}
    old, new = (dict.fromkeys([*chance.sample(NAMES, 3), "run.json"], each) for each in (b"old", b"new"))
    old = old if seed else {}
    put(folder, old | mine)

    def save():
        with staging(folder, stale=old) as scratch:
            put(scratch, new)

    return old | mine, new | mine, save


@pytest.mark.parametrize("seed", range(4))
def test_a_kill_at_any_operation_leaves_all_the_old_files_or_all_the_new(tmp_path, seed, has_links):
    before, after, save = drawn(tmp_path / "out", seed)
    outcomes = []
    for killed in kills(tmp_path / "out", save):
        found = visible(killed)
        assert found.items() <= before.items() or found.items() <= after.items()
        if has_links or "run.json" in found:
            assert found in (before, after)
        recover(killed)
        outcomes.append((before, after).index(visible(killed)))
        write_text(killed / "notes.txt", "mine")
        assert visible(killed) == (before, after)[outcomes[-1]] and not litter(killed)
    assert outcomes == sorted(outcomes) and set(outcomes) == {0, 1}


def test_a_kill_while_recovering_from_a_kill_loses_nothing(tmp_path, has_links):
    before, after, save = drawn(tmp_path / "out", 1)
    for number, killed in enumerate(kills(tmp_path / "out", save)[12::6]):
        (tmp_path / str(number)).mkdir()
        killed = killed.rename(tmp_path / str(number) / "out")
        for again in kills(killed, lambda killed=killed: write_text(killed / "notes.txt", "mine")):
            recover(again)
            assert visible(again) == visible(killed) and visible(again) in (before, after)


def test_a_failure_at_any_operation_is_reported_only_if_nothing_changed(tmp_path, has_links):
    for failing in itertools.count():
        before, after, save = drawn(folder := tmp_path / str(failing), 2)
        count = itertools.count()

        def fail(_, count=count, failing=failing):
            if next(count) == failing:
                raise OSError(errno.ENOSPC, "No space left on device")

        try:
            with before_each_operation(fail):
                save()
        except InputError as error:
            assert "no space left" in str(error) and visible(folder) == before
        else:
            assert visible(folder) == after
        if next(count) <= failing:
            break
    assert failing > 40


@pytest.mark.skipif(sys.platform == "win32", reason="it cannot sync a folder")
@pytest.mark.parametrize("names", [("a",), ("a", "inner/b")])
def test_files_reach_the_disk_before_their_names_and_the_names_after(tmp_path, monkeypatch, names):
    synced = []
    monkeypatch.setattr(os, "fsync", lambda file: synced.append((os.fstat(file).st_ino, (tmp_path / "a").exists())))
    with staging(tmp_path) as scratch:
        put(scratch, dict.fromkeys(names, b"new"))
    for path in (tmp_path / name for name in names):
        assert (path.stat().st_ino, False) in synced and (path.parent.stat().st_ino, True) in synced


def test_a_living_writers_scratch_folder_is_no_litter(tmp_path):
    with staging(tmp_path) as scratch:
        put(scratch, {"slow": b"1"})
        write_text(tmp_path / "quick", "2")
    assert visible(tmp_path) == {"slow": b"1", "quick": b"2"} and not litter(tmp_path)


def test_no_folder_is_made_for_its_owner_alone(tmp_path, monkeypatch):
    """On Windows, mode 0o700 gives a folder an access list that its files keep when they are moved out."""
    modes, make = [], os.mkdir
    monkeypatch.setattr(os, "mkdir", lambda path, mode=0o777: (modes.append(mode), make(path, mode)))
    with staging(tmp_path / "out") as scratch:
        put(scratch, {"a": b"1", "inner/b": b"2"})
    Path(tmp_path / "plain").mkdir()
    assert set(modes) == {0o777}
    assert len({stat.S_IMODE((tmp_path / name).stat().st_mode) for name in ("plain", "out", "out/inner")}) == 1
