"""A batch and a template on a real cluster that loses a worker in mid-run give what this machine gives."""

import csv
from concurrent.futures import ThreadPoolExecutor

import nibabel
import psutil
import pytest

from engine.cohort.running import open_runner
from regviewer.api.template import build_template, template_settings
from regviewer.cli import main
from tests import dask_cluster


@pytest.fixture(scope="module")
def scans(data, tmp_path_factory):
    """Four real heads, in voxels of 6 mm."""
    folder = tmp_path_factory.mktemp("scans")
    for path in sorted((data / "heads").glob("*_t1.nii.gz"))[:4]:
        nibabel.save(nibabel.load(path).slicer[::3, ::3, ::3], folder / path.name)
    return sorted(folder.iterdir())


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with dask_cluster.started(tmp_path_factory.mktemp("dask"), 0) as cluster:
        yield cluster


@pytest.fixture
def pair(running):
    """Two live workers."""
    running.add_workers(2 - sum(each.poll() is None for each in running.workers))
    return [each for each in running.workers if each.poll() is None]


def images(folder):
    paths = sorted((*folder.rglob("*.nii.gz"), *folder.rglob("*.mat")))
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths}


def batch(scans, folder, *options):
    fixed, *moving = scans
    arguments = "batch", "register", *moving, "--fixed", fixed, "--preset", "fast", "-o", folder, *options
    with pytest.raises(SystemExit) as stopped:
        main([str(each) for each in arguments])
    assert stopped.value.code == 0
    with (folder / "results.csv").open() as file:
        return [{name: cell for name, cell in row.items() if name != "seconds"} for row in csv.DictReader(file)]


def test_a_batch_survives_a_killed_worker(running, pair, scans, tmp_path):
    def kill_one_at_work():
        """Each worker holds one scratch folder while it works on a subject. They stand still for the count."""
        workers = [psutil.Process(each.pid) for each in pair]

        def both_at_work():
            for each in workers:
                each.suspend()
            if found := len(list(tmp_path.glob("there/subjects/*/.regviewer-scratch-*"))) == 2:
                pair[0].kill()
            for each in workers[found:]:
                each.resume()
            return found

        dask_cluster.wait_for(both_at_work)

    here = batch(scans, tmp_path / "here", "--threads", "2")
    with ThreadPoolExecutor(1) as thread:
        killing = thread.submit(kill_one_at_work)
        there = batch(scans, tmp_path / "there", "--scheduler", running.address)
        killing.result()
    assert pair[0].wait() != 0 and pair[1].poll() is None
    assert there == here and len(here) == 3
    assert images(tmp_path / "there") == images(tmp_path / "here") and len(images(tmp_path / "here")) == 3 * 4
    assert not list((tmp_path / "there").rglob(".regviewer-*"))


def test_a_template_survives_a_killed_worker(running, pair, scans, tmp_path):
    def kill_in_the_second_round(progress):
        if progress.message.startswith("Round 2") and "1 of 3 done" in progress.message:
            pair[0].kill()

    settings = template_settings(voxel_mm=10, rounds_per_level=1)
    here = build_template(scans[:3], tmp_path / "here", settings=settings)
    with open_runner(running.address, shared=tmp_path / "there") as runner:
        there = build_template(
            scans[:3], tmp_path / "there", settings=settings, runner=runner, on_progress=kill_in_the_second_round
        )
    assert pair[0].poll() is not None
    assert there.rounds == here.rounds
    assert images(tmp_path / "there") == images(tmp_path / "here") and "template.nii.gz" in images(tmp_path / "here")
