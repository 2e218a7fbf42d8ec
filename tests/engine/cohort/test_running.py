"""Tasks on this machine, and fingerprints. The cluster has `tests/cluster`."""

import os
import shutil
import threading

import nibabel
import numpy as np
import pytest

from engine.cohort.running import Task, Tls, current_steps, fingerprint, open_runner, runners
from engine.errors import Cancelled, InputError
from engine.kernels.pool import thread_count
from engine.progress import Steps
from regviewer.api.presets import preset
from tests.dicom_phantoms import ramp_series, save, upward


def fail(error):
    raise error


def test_a_failure_is_recorded_and_the_rest_go_on():
    errors = InputError("It is blank."), MemoryError(), KeyError("x")
    with open_runner(threads=3) as runner:
        *failed, last = runner.run([*(Task("bad", fail, (each,)) for each in errors), Task("good", thread_count)])
    assert [each.error[:16] for each in failed] == ["It is blank.", "There is not eno", "Unexpected KeyEr"]
    assert [bool(each.details) for each in failed] == [False, False, True]
    assert (last.task.name, last.value, last.error) == ("good", 3, None)


def test_tasks_run_only_when_asked_for_and_share_the_bar():
    seen, cancel = [], threading.Event()
    tasks = [Task(name, lambda: current_steps().say("Working", 0.5)) for name in "abcd"]
    with open_runner() as runner:
        outcomes = runner.run(tasks, Steps(seen.append, cancel))
        next(outcomes), next(outcomes)
        cancel.set()
        with pytest.raises(Cancelled):
            next(outcomes)
    assert [each.fraction for each in seen] == [0, 0.125, 0.25, 0.375]
    assert seen[-1].message == "b (2 of 4): Working"
    assert current_steps() == Steps()


@pytest.mark.parametrize("address", ["", "host", "http://localhost:80", "localhost:99999", "inproc://1/2/3"])
def test_what_is_no_address_is_refused(address):
    with pytest.raises(InputError, match="not the address"), open_runner(address):
        pass


def test_certificates_are_never_silently_unused(tmp_path):
    tls = Tls(tmp_path / "ca.pem", tmp_path / "me.pem")
    assert runners.scheduler_address("localhost:8786", tls) == "tls://localhost:8786"
    with pytest.raises(InputError, match="not encrypted"):
        runners.scheduler_address("tcp://localhost:8786", tls)
    with pytest.raises(InputError, match="Give its address"), open_runner(tls=tls):
        pass


def test_without_the_extra_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setattr(runners, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"regviewer\[cluster\]"), open_runner("localhost:8786"):
        pass


def test_a_fingerprint_follows_content_roles_and_settings_but_not_places(tmp_path):
    a, b = tmp_path / "a.nii", tmp_path / "b.nii"
    a.write_text("one"), b.write_text("two")
    first = fingerprint({"fixed": a, "moving": b}, preset("fast"))
    assert fingerprint({"moving": b, "fixed": shutil.copy(a, tmp_path / "c.nii")}, preset("fast")) == first
    others = [
        fingerprint({"fixed": b, "moving": a}, preset("fast")),
        fingerprint({"fixed": a, "moving": b}, preset("rigid")),
    ]
    before = a.stat()
    a.write_text("One")
    os.utime(a, ns=(before.st_atime_ns, before.st_mtime_ns))
    others.append(fingerprint({"fixed": a, "moving": b}, preset("fast")))
    a.unlink()
    others.append(fingerprint({"fixed": a, "moving": b}, preset("fast")))
    assert len({first, *others}) == 5


def test_a_fingerprint_covers_what_is_read_with_an_image(tmp_path):
    seen = set()
    for value in (1, 2):
        nibabel.save(nibabel.Nifti1Pair(np.arange(8.0).reshape(2, 2, 2) * value, np.eye(4)), tmp_path / "a.img")
        seen.add(fingerprint([tmp_path / "a.hdr"]))
    (tmp_path / "a.tsv").write_text("index\tname\n1\tLeft\n")
    assert len({*seen, fingerprint([tmp_path / "a.hdr"])}) == 3


def test_a_fingerprint_covers_a_whole_dicom_series_and_nothing_else(tmp_path):
    save(tmp_path / "series", ramp_series(upward(0, 2, 4)))
    first, *_, last = sorted((tmp_path / "series").iterdir())
    sources = [tmp_path / "series"], [first]
    before = [fingerprint(each) for each in sources]
    (tmp_path / "series" / "notes.txt").write_text("seen")
    assert [fingerprint(each) for each in sources] == before
    last.unlink()
    assert not {fingerprint(each) for each in sources} & set(before)
