"""`regviewer doctor`, and faults of our own."""

import re
import sys

import pytest

from regviewer.model.installation.fault_log import log_path


@pytest.fixture(autouse=True)
def without_a_display(monkeypatch, tmp_path):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_a_sound_installation_needs_no_display(regviewer):
    import numba

    outcome = regviewer("doctor")
    assert outcome.code == 0 and outcome.out.endswith("No problem was found.\n")
    assert f"numba {numba.__version__}" in outcome.out and "OpenGL: not tried" in outcome.out
    assert 0 < float(re.search(r"found to ([\d.]+) mm", outcome.out)[1]) < 1


def test_an_engine_that_does_not_warp_and_a_cache_that_cannot_be_written_are_found(regviewer, monkeypatch, tmp_path):
    from regviewer.api.presets import preset

    (tmp_path / "file").touch()
    monkeypatch.setattr("regviewer.model.installation.doctor.kernel_cache", lambda: tmp_path / "file" / "kernels")
    monkeypatch.setattr("regviewer.model.installation.doctor.preset", lambda _: preset("affine"))
    outcome = regviewer("doctor")
    assert outcome.code == 1 and "Needs attention: Kernel cache, Registration." in outcome.out


def test_a_missing_library_is_named_with_its_package(regviewer, monkeypatch):
    monkeypatch.setenv("DISPLAY", ":999")
    monkeypatch.setattr("regviewer.model.installation.startup._loads", lambda name: name != "libxcb-cursor.so.0")
    outcome = regviewer("--sample")
    assert outcome.code == 2 and outcome.err.endswith("sudo apt install libxcb-cursor0\n")


@pytest.mark.parametrize("can_log", [True, False])
def test_a_fault_of_our_own_is_said_to_be_ours_and_its_stack_is_kept(regviewer, monkeypatch, tmp_path, can_log):
    if not can_log:
        (tmp_path / "state").touch()
    monkeypatch.setattr("regviewer.cli.catalogue.choices", lambda: 1 / 0)
    outcome = regviewer("methods")
    assert outcome.code == 1 and "fault in RegViewer" in outcome.err and str(log_path()) in outcome.err
    assert ("Traceback" in outcome.err) != can_log
    assert "catalogue.py" in (log_path().read_text() if can_log else outcome.err)
