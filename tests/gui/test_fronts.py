"""The window, the command line, a batch and the Python API give one result, also with a metric that is one new file."""

import json
import sys

import nibabel
import numpy as np
import pytest

import engine.metrics
import regviewer as rv
from engine.declarations import METRICS, MODELS
from engine.registration.settings import Level, Stage
from regviewer.cli import main
from tests.truth import carry, centred_grid, distances, motion, phantom_scan, waves, world_points

GRID = centred_grid((40, 48, 36), 3.5)
SCHEDULE = (Level(shrink=2, smoothing=0.7, iterations=20), Level(shrink=1, iterations=10))

NEW_METRIC = """
import numpy as np

from engine.declarations import METRICS, MetricSpec, Parameter


def huber(relative_spacing, knee):
    def compare(fixed, moving, weight, derivatives):
        difference = fixed - moving
        slope = np.clip(difference, -knee, knee)
        derivatives[1] = weight * slope
        derivatives[0] = -derivatives[1]
        return -float(np.sum(weight * slope * (difference - slope / 2), dtype=np.float64))

    return compare


KNEE = Parameter(name="knee", title="Knee", help="Where the loss turns linear", default=0.1, limits={"gt": 0})
METRICS.add(
    MetricSpec(
        name="huber",
        title="Huber loss",
        help="Like squared differences, but outliers count for less.",
        phrase="the Huber loss",
        parameters=(KNEE,),
        build=huber,
    )
)
"""


def truth(points):
    return carry(motion((2, -3, 3), (4, -3, 2)), waves(points, 3, 100))


def stage(model, metric):
    return Stage.of(model).model_copy(update={"schedule": SCHEDULE, "terms": (rv.Term(metric=metric),)})


def command(*arguments):
    with pytest.raises(SystemExit) as stopped:
        main(list(map(str, arguments)))
    assert stopped.value.code == 0


@pytest.fixture
def huber(tmp_path, monkeypatch):
    """As if the file had been put into engine/metrics."""
    (folder := tmp_path / "metrics").mkdir()
    (folder / "huber.py").write_text(NEW_METRIC)
    monkeypatch.setattr(engine.metrics, "__path__", [*engine.metrics.__path__, str(folder)])
    METRICS.load()
    yield
    del METRICS._specs["huber"], sys.modules["engine.metrics.huber"]


def from_every_front(user, folder, metric, values=lambda data: data):
    """Each front's result folder, by its name. Each starts from the same files, preset and choice of metric."""
    fixed, moving, labels = (folder / f"{name}.nii.gz" for name in ("fixed", "moving", "labels"))
    anatomy = phantom_scan(GRID).data
    rv.write_image(fixed, rv.Volume(values(phantom_scan(GRID, truth).data), GRID))
    rv.write_image(moving, rv.Volume(values(100 * (anatomy / 100) ** 1.3), GRID))
    rv.write_image(labels, rv.LabelMap((anatomy > 30) * (1 + (world_points(GRID)[..., 0] > 0)), GRID))
    results = {name: folder / name for name in ("window", "command", "batch", "api")}

    for role, path in (("fixed", fixed), ("moving", moving), ("moving_labels", labels)):
        user.open(role, path)
    user.register("fast", metric=metric)
    user.wait()
    user.export(results["window"])

    options = ("--preset", "fast", "--metric", metric)
    command("register", fixed, moving, "--moving-labels", labels, *options, "-o", results["command"], "--report")
    command("batch", "register", moving, "--fixed", fixed, "--labels", labels, *options, "-o", results["batch"])
    results["batch"] /= "subjects/moving"

    scans = rv.read_volume(fixed), rv.read_volume(moving)
    settings = rv.with_metric(rv.preset("fast"), metric, *scans)
    rv.run_registration(rv.RegistrationRequest(*scans, settings, moving_labels=rv.read_labels(labels))).save(
        results["api"]
    )
    return results


def the_one_record(results):
    """Their common `run.json`, once every front is seen to have written the same."""

    def content(folder):
        record = json.loads((folder / "run.json").read_text())
        images = (nibabel.load(path).get_fdata().tobytes() for path in sorted(folder.glob("*.nii.gz")))
        files = [(folder / name).read_bytes() for name in ("0GenericAffine.mat", "volumes.csv")]
        return {name: record[name] for name in ("settings", "quality", "files")}, [
            hash(each) for each in (*images, *files)
        ]

    record, digests = content(results["api"])
    for front, folder in results.items():
        assert content(folder) == (record, digests), front
    return record


def as_ct(data):
    return np.where(data > 1, 10 * data - 300, -1000)


@pytest.mark.parametrize(
    ("metric", "values", "matched"), [("msq", lambda data: data, True), ("msq", as_ct, False), ("nmi", as_ct, False)]
)
def test_every_front_gives_the_same_result_for_the_same_request(user, tmp_path, metric, values, matched):
    record = the_one_record(from_every_front(user, tmp_path, metric, values))
    assert [term["metric"] for term in record["settings"]["stages"][-1]["terms"]] == [metric]
    assert record["settings"]["preprocessing"]["match_histograms"] == matched


def test_a_metric_in_one_new_file_runs_from_every_front_and_with_every_model(huber, user, tmp_path, capsys):
    results = from_every_front(user, tmp_path, "huber")
    (term,) = the_one_record(results)["settings"]["stages"][-1]["terms"]
    assert (term["metric"], term["parameters"]) == ("huber", {"knee": 0.1})
    assert "the Huber loss" in (results["command"] / "report.html").read_text()
    capsys.readouterr()
    command("register", "--help")
    assert "outliers" in capsys.readouterr().out

    fixed, moving = phantom_scan(GRID, truth), phantom_scan(GRID)
    inside = world_points(GRID)[fixed.data > 30]

    def error_mm(*stages):
        found = rv.register(fixed, moving, rv.Settings(start="header", stages=stages)).moving_from_fixed
        return distances(found.map_points(inside), truth(inside)).mean()

    unmoved, rigid = distances(inside, truth(inside)).mean(), stage("rigid", "huber")
    after_rigid = error_mm(rigid)
    for name, model in MODELS.items():
        if model.is_linear:
            assert error_mm(stage(name, "huber")) < unmoved / 2, name
        else:
            assert error_mm(rigid, stage(name, "huber")) < 0.8 * after_rigid, name
