"""Fixtures for all tests, and a home of their own so that they leave the user's folders alone."""

import os
from collections.abc import Iterator
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent

# Before any kernel is imported. Kept between runs, since compiling takes longer than most tests.
os.environ.setdefault("NUMBA_CACHE_DIR", str(ROOT / "build" / "test-cache"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Windows on one display take the focus from one another. `launch.py test` starts a display for each worker.
_DISPLAYS = os.environ.get("REGVIEWER_TEST_DISPLAYS", "").split()
_OWN_DISPLAYS = len(_DISPLAYS) >= int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 1))
if _OWN_DISPLAYS:
    os.environ["DISPLAY"] = _DISPLAYS[int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % len(_DISPLAYS)]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """Workers take whole files. Where they share a display, one of them opens all the windows."""
    for item in items:
        path = item.path.relative_to(ROOT / "tests")
        in_window = path.parts[0] in ("gui", "render") or "qtbot" in getattr(item, "fixturenames", ())
        item.add_marker(pytest.mark.xdist_group("window" if in_window and not _OWN_DISPLAYS else str(path)))


@pytest.fixture(scope="session", autouse=True)
def private_home(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Path]:
    home = tmp_path_factory.mktemp("home")
    with pytest.MonkeyPatch.context() as patch:
        for kind in ("CONFIG", "DATA", "STATE", "CACHE"):
            patch.setenv(f"XDG_{kind}_HOME", str(home / kind.lower()))
        yield home


@pytest.fixture(scope="session")
def data() -> Path:
    """The real scans, which may not be redistributed and so lie beside the repository."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        reason = "the real scans are not in ../shared/data"
        if os.environ.get("CI", "").lower() == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return folder
