"""The models of the tasks besides Register, with no window."""

import datetime
from dataclasses import replace

import numpy as np
import pytest

from engine.errors import InputError
from engine.image import LabelMap, Metadata, Source, Volume
from engine.io import write_image
from engine.registration.settings_file import settings_from
from engine.workflows.registry import WORKFLOWS
from regviewer.api.batch import RegisterEach
from regviewer.api.evaluate import evaluate
from regviewer.api.presets import preset
from regviewer.model.jobs import Control
from regviewer.model.layers import scan_layer
from regviewer.model.reading import scans_among
from regviewer.model.tasks.batch import BatchStudy
from regviewer.model.tasks.change import ChangeStudy, Inputs
from regviewer.model.tasks.compare import CompareStudy
from regviewer.model.tasks.evaluate import EvaluateStudy
from regviewer.model.tasks.template import TemplateStudy
from tests import group_phantoms
from tests.batches import QUICK, write_cohort
from tests.evaluation_phantoms import boxes, given_cohort, save
from tests.truth import centred_grid, world_points

GRID = centred_grid((20, 20, 20), (4, 4, 4))
BALL = Volume(100.0 * (np.linalg.norm(world_points(GRID), axis=-1) < 30), GRID)


class Jobs:
    """Holds the jobs until `finish` does them, in turn and on this thread."""

    def __init__(self):
        self.running = {}

    def start(self, key, job):
        self.cancel(key)
        self.running[key] = job

    def cancel(self, key):
        if job := self.running.pop(key, None):
            job.on_stop()

    def finish(self):
        while self.running:
            job = self.running.pop(next(iter(self.running)))
            job.on_done(job.work(Control(lambda _: None, job.cancel)))


def with_subjects(study, *paths):
    study.add_files(paths)
    study.jobs.finish()
    return study


def test_dicom_visits_take_their_places_by_their_dates_and_slices_count_once(tmp_path):
    inputs = Inputs()
    for year, patient in ((2024, "a"), (2020, "a"), (2022, "b")):
        metadata = Metadata(patient=patient, date=datetime.date(year, 3, 1))
        inputs = inputs.with_scan(scan_layer(replace(BALL, source=Source(tmp_path, str(year)), metadata=metadata)))
    assert [each.date.year for each in inputs.visits] == [2020, 2022, 2024]
    (warning,) = inputs.warnings
    assert "different patients" in warning
    assert "3 and 4 are the same scan" in inputs.with_scan(inputs.visits[2].layer).warnings[0]
    files = [tmp_path / f"{number}.dcm" for number in range(6)]
    for path in files:
        path.touch()
    assert scans_among([*files, tmp_path / "later.nii"]) == [tmp_path, tmp_path / "later.nii"]
    assert scans_among(files[:2]) == files[:2]


def test_labels_that_were_read_for_one_baseline_never_go_on_another():
    study, first, second = ChangeStudy(Jobs()), scan_layer(BALL), scan_layer(BALL)
    for scan in (first, second):
        study.add_visit(scan)
    study.set_inputs(study.inputs.with_moved(0, 1))
    study.put_on_baseline(first, labels := LabelMap(BALL.data > 0, GRID))
    assert study.inputs.labels is None
    study.put_on_baseline(second, labels)
    assert study.inputs.labels is labels and study.scene.fixed is second


def test_drops_in_quick_succession_all_count(tmp_path):
    study = TemplateStudy(Jobs())
    for name in "abc":
        write_image(tmp_path / f"{name}.nii", BALL)
        study.add_files([tmp_path / f"{name}.nii"])
    study.jobs.finish()
    assert [each.name for each in study.cohort] == ["a", "b", "c"]


def test_a_register_batch_asks_for_what_the_api_would(tmp_path):
    study, settings = BatchStudy(Jobs()), settings_from(QUICK)
    study.choose_workflow("register")
    with_subjects(study, write_cohort(tmp_path))
    study.choose_fixed(tmp_path / "fixed.nii")
    study.choose_registration(settings)
    study.use_folder(tmp_path / "out")
    assert study.plan == RegisterEach(settings=settings, fixed=tmp_path / "fixed.nii")
    subject = next(each for each in study.cohort if each.name == "first")
    assert study.plan.request_for(subject).resolved().settings == settings


def test_what_a_reopened_batch_inherits_is_shown_and_its_metric_goes_with_its_settings(tmp_path):
    study = BatchStudy(Jobs())
    plan = RegisterEach(settings=preset(), voxel_mm=3, fixed_mask=tmp_path / "mask.nii", chosen_metric="msq")
    study.update(workflow="register", register=plan)
    assert all(word in " ".join(study.inherited.values()) for word in ("3 mm", "mask.nii", "msq"))
    study.choose_registration(preset("fast"))
    assert set(study.inherited) == {"voxel_mm", "fixed_mask"}
    study.drop_inherited()
    assert study.plan == RegisterEach(settings=preset("fast"))


def test_a_reopened_evaluation_never_shows_files_that_have_changed(tmp_path):
    evaluate(given_cohort(tmp_path), out := tmp_path / "out")
    save(tmp_path / "far" / "s0.nii.gz", boxes(6, 1))
    study, seen = EvaluateStudy(Jobs()), []
    study.watch(lambda: seen.append((len(study.cohort), study.case.key)), "result")
    study.set_result(study.read_result(out), out)
    assert seen == [(6, ("s0", "far"))]  # A watcher never meets a result without its subjects.
    assert "have changed" in study.next_step()[0].text and study.scene.fixed_labels is None
    assert study.result.tests["dice"]

    study.run()
    study.jobs.finish()
    assert study.next_step() == [] and study.scene.fixed_labels
    assert study.result.evaluation.means["s0", "far"]["dice"] == pytest.approx(11 / 12)
    with pytest.raises(InputError, match="holds no result"):
        study.read_result(tmp_path / "far")


def test_groups_swap_and_a_templates_mask_leaves_with_it(tmp_path):
    study = CompareStudy(Jobs())
    study.start_from("maps")
    with_subjects(study, group_phantoms.ready_cohort(tmp_path)[0])
    assert study.groups == ("control", "AD") and not study.needs_folder
    study.choose_group(0, "AD")
    for column, role in (("age", "covariates"), ("fa", "ready_maps")):
        study.give_role(column, role)
    study.jobs.finish()
    settings = study.settings()
    assert (settings.groups, settings.covariates, settings.measures) == (("AD", "control"), ("age",), ("fa",))
    study.update(mask=tmp_path / "mask.nii", labels=tmp_path / "labels.nii")
    study.choose_template(tmp_path / "other.nii")
    assert study.mask is study.labels is None


def test_rulers_clear_when_another_scan_comes_on_show():
    study, ends = ChangeStudy(Jobs()), (((0.0, 0.0, 0.0), (10.0, 0.0, 0.0)),)
    for scale in (1, 2):
        study.add_visit(scan_layer(Volume(scale * BALL.data, GRID)))
    study.rulers.ends = ends
    study.select(1)  # It is on show already.
    assert study.rulers.ends == ends
    study.select(0)
    assert study.rulers.ends == ()


def test_a_batch_offers_the_workflows_that_the_registry_gives_a_plan():
    offered = BatchStudy(Jobs()).workflows
    assert list(offered) == ["register", "label", "change"]
    assert offered == {name: each.summary for name, each in WORKFLOWS.items() if each.batch_plan}
