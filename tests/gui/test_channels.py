"""Channels, tensors and what steers a run, in the window and in projects."""

import json
import shutil

import nibabel
import numpy as np
import pytest
from PySide6.QtCore import Qt

from engine.registration.settings import Level, Settings, Stage, Term, image_metrics
from regviewer.model.project.opening import read_project
from regviewer.model.project.saving import INDEX, write_autosave
from regviewer.model.project.snapshot import snapshot
from regviewer.ui.services.loader import LayoutDialog

pytestmark = pytest.mark.usefixtures("shared_window")

SHAPE = (32, 32, 32)
AFFINE = np.array([[3.0, 0, 0, -46.5], [0, 3, 0, -46.5], [0, 0, 3, -46.5], [0, 0, 0, 1]])
WORLD = np.moveaxis(np.indices(SHAPE), 0, -1) * 3.0 - 46.5
# On the patient's left, and in front.
MARK = np.array([-18.0, 12, 0])


def inside(centre, radii):
    return np.clip((1 - np.linalg.norm((WORLD - centre) / radii, axis=-1)) * np.min(radii) / 3 + 0.5, 0, 1)


def head(shift=(0, 0, 0)):
    return 60 * inside(shift, (34, 38, 28)) + 40 * inside(np.add(shift, (10, -12, 6)), (12, 16, 10))


def marked(shift=(0, 0, 0)):
    return 0.3 * head(shift) + 100 * inside(MARK + shift, 7)


def quick(model="syn", metric="cc"):
    rigid = Stage(model="rigid", terms=(Term(metric="msq"),), schedule=(Level(shrink=1, iterations=20),))
    last = Stage(model=model, terms=(Term(metric=metric),), schedule=(Level(shrink=1, iterations=6),), tolerance=0)
    return Settings(start="header", stages=(rigid, last))


@pytest.fixture
def save(tmp_path):
    (tmp_path / "study").mkdir()

    def write(name, voxels, offset=(0, 0, 0)):
        affine = AFFINE.copy()
        affine[:3, 3] += offset
        nibabel.save(nibabel.Nifti1Image(voxels.astype(np.float32), affine), tmp_path / "study" / name)
        return tmp_path / "study" / name

    return write


def pick(box, name):
    box.setCurrentIndex(box.findData(name))
    assert box.currentData() == name
    box.activated.emit(box.currentIndex())


def add(user, kind, fixed, moving):
    tab = user.tab("channels")
    user.click(f"channel.{kind}")
    card = tab.cards[max(tab.cards)]
    card.files["fixed"].open.click()
    user.choose(fixed)
    user.wait()
    user.drop(moving, on=card.files["moving"])
    return card


def run(user, settings):
    user.model.workspace.settings = settings
    user.click("registration.run")
    user.wait()
    return user.model.scene.result.registration


def mark_error_mm(user):
    """How far the brightest patch of the axial view lies from where the mark belongs."""
    user.model.view.update(crosshair=(0.0, 0.0, 0.0), show_crosshair=False)
    pixels = user.pixels()[40:-40, 40:-40].min(axis=-1)
    found = np.argwhere(pixels > 0.8 * pixels.max()).mean(axis=0) + 40
    assert found[1] > user.view().width() / 2  # Radiological: the patient's left is on the right.
    return np.linalg.norm(found - user.pixel_of(MARK)) * user.view().viewport.pixel_mm


def save_project(user, path):
    user.front.project.save_as()
    user.choose(path)
    user.wait()


def test_a_channel_steers_is_shown_through_the_result_and_is_kept(user, save, tmp_path):
    shift, model = (6, -6, 0), user.model
    user.drop(save("a.nii", head()), save("b.nii", head(shift)))
    # The moving channel's header is 7 mm off within its subject.
    card = add(user, "scans", save("a2.nii", marked()), save("<b>b2.nii", marked(shift), offset=(0, -7, 0)))
    assert [card.metrics.itemData(index) for index in range(card.metrics.count())] == list(image_metrics())
    pick(card.metrics, "msq")
    card.weight.setValue(10)
    pick(card.weighting, "choose")
    user.choose(save("weights.nii", inside(0, 40)))
    user.wait()
    assert card.weighting.currentText() == "By weights.nii"
    card.shown.click()
    user.click("show.moving")
    assert mark_error_mm(user) == pytest.approx(np.hypot(6, 13), abs=1.5)
    assert "Placed by the header alone" in user.text()

    before = run(user, quick("exponential"))
    (channel,) = before.guidance.channels
    assert (channel.term.metric, channel.term.weight) == ("msq", 0.5)
    assert mark_error_mm(user) < 2 and "Warped: <b>b2.nii" in user.text() and "header alone" not in user.text()
    plot = user.tab("quality").plot
    user.qtbot.waitUntil(lambda: len(plot.term_curves) == 2 and len(plot.term_curves[1]) == 2, timeout=20_000)
    assert list(plot.key.entries) == ["All terms", "CC", "MSQ of <b>b2.nii"]
    term = np.array([each.terms[1] for each in before.history if each.stage == 1])
    assert np.corrcoef(plot.term_curves[1][1].getData()[1], term)[0, 1] > 0.999

    write_autosave(tmp_path, snapshot(model.workspace, model.view), None, None)
    recovered = read_project(tmp_path / INDEX, in_pieces=True).work
    assert np.array_equal(recovered.history[0].registration.velocity.field, before.velocity.field)
    assert recovered.scene.channels[0].weighting.source.path.name == "weights.nii"

    save_project(user, tmp_path / "study" / "work.regviewer")
    user.front.project.new()
    moved = shutil.move(tmp_path / "study", tmp_path / "moved")
    user.drop(moved / "work.regviewer")
    assert mark_error_mm(user) < 2 and "Warped: <b>b2.nii" in user.text() and not user.front.project.file.modified
    assert model.scene.channels[0].term == channel.term

    (tmp_path / "out").mkdir()
    user.actions["export.result"].trigger()
    user.choose(tmp_path / "out")
    user.wait()
    assert "b2.nii" in json.dumps(json.loads((tmp_path / "out" / "run.json").read_text()))

    shutil.copy(moved / "a.nii", moved / "a2.nii")
    user.drop(moved / "work.regviewer")
    assert "fixed file of a channel has changed" in user.answer("Open without those runs")
    user.wait()
    assert model.scene.result is None and not model.workspace.history and len(model.scene.channels) == 1


def test_channels_are_edited_undoably_and_follow_their_subjects(user, save):
    workspace = user.model.workspace
    user.drop(save("a.nii", head()), save("b.nii", head()))
    card = add(user, "scans", save("a2.nii", marked()), save("b2.nii", marked()))
    user.drop(save("b3.nii", marked()), on=card.files["moving"])
    for _ in range(4):
        user.qtbot.keyClick(card.weight, Qt.Key.Key_Left)
    assert workspace.scene.channels[0].term.weight == 0.8
    card.shown.click()
    card.remove.click()
    assert not workspace.scene.channels and "Blend: a.nii and b.nii" in user.text()
    for _ in range(3):
        workspace.undo()
    (row,) = workspace.scene.channels
    assert (row.moving.name, row.term.weight) == ("b2.nii", 1)
    assert user.tab("channels").cards[2].files["moving"].name.text() == "b2.nii"

    user.click("load.swap")
    assert workspace.scene.channels[0].fixed is row.moving
    user.click("remove.moving")
    user.answer("Discard")
    assert workspace.scene.channels[0].moving is None and workspace.scene.channels[0].fixed is row.moving


def test_what_makes_no_sense_is_refused_with_the_reason(user, save):
    user.drop(save("a.nii", head()), save("b.nii", head()))
    main = user.tab("channels").cards[1]

    def refusal():
        user.click("registration.run")
        assert not user.model.busy("register")
        return user.answer()

    for metric, needs in (("tensor", "tensors"), ("labels", "labels on both"), ("landmarks", "landmark pairs")):
        pick(main.metrics, metric)
        assert f"needs {needs}" in main.problem.text() and f"needs {needs}" in refusal()
    pick(main.metrics, "cc")
    pick(main.weighting, "fa")
    assert "FA needs tensors" in refusal()
    user.model.workspace.undo()
    user.click("channel.scans")
    assert "Channel 1: Open its fixed and moving files" in refusal()
    pick(main.weighting, "choose")
    user.choose(save("far.nii", head(), offset=(500, 0, 0)))
    user.wait()
    assert "no value above 0 inside the fixed scan" in user.answer() and main.weighting.currentData() == "uniform"


def test_labels_and_points_steer_only_when_asked(user, save, tmp_path):
    model = user.model
    user.drop(save("a.nii", head()), save("b.nii", head()))
    labels = save("la.nii", inside(0, 14) > 0.5), save("lb.nii", inside((4, 0, 0), 14) > 0.5)
    user.open("fixed_labels", labels[0])
    user.open("moving_labels", labels[1])
    plain = run(user, quick())
    assert plain.guidance.labels is None and f"Geodesic length: {plain.path_mm:.2f} mm" in user.text()
    steered = run(user, quick(metric="labels"))
    assert steered.moving_from_fixed.map_points(np.array([14.0, 0, 0]))[0] > 15.5

    for name, x in (("pa.csv", 0), ("pb.csv", 5)):
        rows = "".join(f"{x + 9 * i},{9 * j},0,0\n" for i in (-1, 1) for j in (-1, 1))
        (tmp_path / name).write_text("x,y,z,t\n" + rows)
    add(user, "labels", *labels).weight.setValue(0)
    assert add(user, "points", tmp_path / "pa.csv", tmp_path / "pb.csv").metrics.currentData() == "pse"
    by_points = run(user, quick(metric="pse"))
    assert by_points.guidance.labels is None
    assert by_points.moving_from_fixed.map_points(np.array([9.0, 9, 0]))[0] < 7  # The files are in LPS.

    save_project(user, tmp_path / "work.regviewer")
    work = read_project(tmp_path / "work.regviewer").work
    first, second, third = (each.registration for each in work.history)
    assert first.path_mm == plain.path_mm and second.guidance.labels[0] is work.scene.fixed_labels.image
    assert third.guidance.points[1] is work.scene.channels[1].moving
    assert np.array_equal(work.scene.channels[1].moving.points, model.scene.channels[1].moving.points)


def test_six_volumes_get_a_question_and_the_answer_is_kept(user, save, tmp_path):
    tensors = (head() > 30)[..., None] * np.array([0.8e-3, 0, 0, 0.7e-3, 0, 0.7e-3])
    tensors[inside(MARK, 8) > 0.5] = (1.7e-3, 0, 0, 0.3e-3, 0, 0.3e-3)
    user.drop(save("dti.nii", tensors), save("other.nii", tensors))
    (dialog,) = user.dialogs(LayoutDialog)
    assert dialog.choices["fsl"].isChecked() and "dti.nii does not say" in user.text() and not user.model.scene.fixed
    dialog.accept()
    user.wait()
    user.dialogs(LayoutDialog)[0].reject()
    user.wait()
    scene = user.model.scene
    assert scene.moving is None and scene.fixed.image.data.max() == pytest.approx(0.799, abs=0.002)
    assert mark_error_mm(user) < 2

    directions = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 0], [1, 0, 1], [0, 1, 1]], float)
    directions[4:] /= np.sqrt(2)
    dwi = save("dwi.nii", (head() > 30)[..., None] * 900 * np.exp(-1000 * tensors[..., [0, 3, 5]] @ directions.T**2))
    np.savetxt(dwi.with_suffix(".bval"), [[0] + [1000] * 6])
    np.savetxt(dwi.with_suffix(".bvec"), directions.T)
    user.open("moving", dwi)
    assert user.model.scene.moving.image.data.max() == pytest.approx(0.799, abs=0.01)
    user.tab("channels")
    user.click("channel.scans")
    card = user.tab("channels").cards[2]
    user.drop(dwi, on=card.files["fixed"])
    user.drop(save("t2.nii", head()), on=card.files["moving"])
    assert card.metrics.currentData() == "tensor" and "cannot compare tensors with scans" in card.problem.text()

    save_project(user, tmp_path / "work.regviewer")
    kept = read_project(tmp_path / "work.regviewer").work.scene
    assert kept.fixed.tensors.layout == "fsl" and np.array_equal(kept.fixed.tensors.data, scene.fixed.tensors.data)
    np.savetxt(dwi.with_suffix(".bvec"), directions.T[[1, 0, 2]])
    assert read_project(tmp_path / "work.regviewer").lost.changed
