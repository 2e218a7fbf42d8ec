"""The cache of compiled kernels, and the threads that run side by side."""

import errno
import os
import subprocess
import sys
import threading

import numba
import pytest

from engine.kernels.caching import KeyedFiles
from engine.kernels.jit import kernel
from engine.kernels.pool import both, each_side, thread_count, using_threads


def doubled(x):
    return 2 * x


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Each call stands for a new process."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return lambda: kernel(doubled)


def test_each_signature_is_compiled_once_and_a_short_file_again(fresh, tmp_path):
    first, second, third = fresh(), fresh(), fresh()
    assert (first(2), first(0.25), second(0.25), second(2)) == (4, 0.5, 0.5, 4)
    assert (len(first.stats.cache_misses), len(second.stats.cache_hits)) == (2, 2)
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(b"")
    assert third(2) == 4 and third.stats.cache_misses
    assert (fourth := fresh())(2) == 4 and fourth.stats.cache_hits


def test_a_zeroed_block_or_a_flipped_bit_anywhere_is_never_loaded(fresh, tmp_path):
    fresh()(2)
    (path,) = tmp_path.rglob("*.nbc")
    sound = path.read_bytes()
    for start in range(0, len(sound), len(sound) // 4 + 1):
        for damage in (bytes(512), bytes([sound[start] ^ 1])):
            path.write_bytes(sound[:start] + damage + sound[start + len(damage) :])
            if path.read_bytes() != sound:
                assert (again := fresh())(21) == 42 and again.stats.cache_misses
    assert (mended := fresh())(21) == 42 and mended.stats.cache_hits


def test_the_doctor_removes_damaged_kernels_and_says_so(fresh, tmp_path):
    from regviewer.model.installation.doctor import _cache

    assert (fresh()(2), fresh()(0.5)) == (4, 1)
    damaged, sound = tmp_path.rglob("*.nbc")
    damaged.write_bytes(damaged.read_bytes()[:-1])
    assert _cache().text.endswith("again: 1") and list(tmp_path.rglob("*.nbc")) == [sound]


def test_the_first_run_gives_the_bits_of_all_later_ones(tmp_path):
    program = """
import hashlib, regviewer as rv
sample = rv.sample_paths()
scans = [rv.coarser(rv.read_volume(path), 5) for path in (sample.fixed, sample.moving)]
result = rv.register(*scans, rv.preset("fast"))
print(hashlib.sha256(result.affine.matrix.tobytes() + result.warp.displacement.tobytes()).hexdigest())
"""
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    compiled, loaded = (subprocess.check_output([sys.executable, "-c", program], env=variables) for _ in range(2))
    assert compiled == loaded and any(tmp_path.rglob("*.nbc"))


def test_a_full_disk_costs_only_the_cache(fresh, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(KeyedFiles, "_save_data", full)
    assert fresh()(3) == 6


def test_two_writers_at_once_keep_their_own_code(tmp_path):
    one, other = (KeyedFiles(str(tmp_path), "kernel", "stamp") for _ in range(2))
    write = one._save_data
    one._save_data = lambda *given: (other.save(numba.float32, "B"), write(*given))
    one.save(numba.int32, "A")
    assert (other.load(numba.int32), other.load(numba.float32)) == ("A", "B")
    assert KeyedFiles(str(tmp_path), "kernel", "edited").load(numba.int32) is None


def test_both_sides_run_at_once_and_share_the_threads():
    meeting = threading.Barrier(2, timeout=30)
    with using_threads(6):
        assert each_side(lambda side: (meeting.wait() < 2, side, thread_count()), 10**6) == ((1, 0, 3), (1, 1, 3))
        with pytest.raises(ZeroDivisionError):
            both(int, lambda: 1 / 0, 10**6)
    with using_threads(1):
        assert len(set(both(threading.get_ident, threading.get_ident, 10**6))) == 1
