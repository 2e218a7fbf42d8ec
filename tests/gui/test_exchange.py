"""Other tools' transforms, further formats, points and the coarser grid, in the window."""

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from PySide6.QtWidgets import QMessageBox

from regviewer.ui.tasks.register.export import ExtrasDialog

pytestmark = pytest.mark.usefixtures("shared_window")

# Of the moving ball, in RAS+.
SHIFT = np.array([14.0, -6, 0])


@pytest.fixture
def transform(user, ball, tmp_path):
    """Opens two balls, and gives ITK's file of the shift between them."""
    moved = np.eye(4)
    moved[:3, 3] = SHIFT
    user.drop(ball("fixed.nii", 10), ball("moving.nii", 10, world_from_box=moved))
    affine = sitk.AffineTransform(3)
    affine.SetTranslation(SHIFT * (-1, -1, 1))
    sitk.WriteTransform(affine, str(tmp_path / "theirs.tfm"))
    return tmp_path / "theirs.tfm"


def core_is_centred(user):
    user.model.view.update(comparison="moving", crosshair=(0.0, 0.0, 0.0))
    pixels = user.pixels()
    return pixels[user.pixel_of((-5, 3, 0))].mean() > pixels[user.pixel_of((15, -6, 0))].mean() + 40


def run(user, name):
    user.actions[name].trigger()
    assert not user.dialogs(QMessageBox)


def inspect(user, transform):
    run(user, "transform.inspect")
    user.choose(transform)
    user.wait()


def test_a_transform_is_inspected_as_imported_and_stays_so_in_a_project(user, transform, tmp_path):
    assert not core_is_centred(user)
    inspect(user, transform)
    run(user, "project.save_as")
    user.choose(tmp_path / "work.regviewer")
    user.wait()
    user.front.project.new()
    user.drop(tmp_path / "work.regviewer")
    assert core_is_centred(user)
    assert user.tab("quality").card.verdict.text().endswith("Good")
    assert "Run 1 (imported)" in user.text() and "theirs.tfm" in user.text()
    run(user, "export.result")
    user.choose(tmp_path)
    user.wait()
    assert "theirs.tfm" in (tmp_path / "run.json").read_text()


def test_a_plain_matrix_is_read_as_the_user_says(user, transform, tmp_path):
    matrix = np.eye(4)
    matrix[:3, 3] = SHIFT
    np.savetxt(tmp_path / "plain.mat", matrix, fmt="%g")
    inspect(user, tmp_path / "plain.mat")
    assert "Which tool" in user.answer("greedy")
    user.wait()
    assert core_is_centred(user)


def test_a_dropped_transform_can_be_the_start_unless_it_mirrors(user, transform):
    user.drop(transform)
    user.answer("Use as the start")
    user.wait()
    assert core_is_centred(user) and user.model.scene.result is None
    sitk.WriteTransform(sitk.AffineTransform([-1, 0, 0, 0, 1, 0, 0, 0, 1], (0, 0, 0)), str(transform))
    user.drop(transform)
    user.answer("Use as the start")
    user.wait()
    assert "mirror" in user.answer() and core_is_centred(user)


def test_further_formats_are_offered_with_reasons_and_written(user, transform, tmp_path):
    inspect(user, transform)
    (out := tmp_path / "out").mkdir()
    user.click("export.extras")
    (dialog,) = user.dialogs(ExtrasDialog)
    assert not dialog.boxes["dicom-series"].isEnabled() and "DICOM" in dialog.boxes["dicom-series"].toolTip()
    dialog.boxes["nrrd"].click()
    dialog.accept()
    user.choose(out)
    user.wait()
    assert ".nrrd" in user.answer()
    (written,) = out.rglob("*.nrrd")
    image = sitk.ReadImage(str(written))
    assert image[image.TransformPhysicalPointToIndex((5.0, -3.0, 1.0))] == pytest.approx(100)


@pytest.mark.parametrize(("target", "system", "signs"), [("moving", "LPS", (-1, -1, 1)), ("fixed", "RAS", -1)])
def test_points_are_carried_either_way(user, transform, tmp_path, target, system, signs):
    inspect(user, transform)
    (tmp_path / "in.csv").write_text("x,y,z,t\n1,2,3,0\n")
    run(user, f"export.points_to_{target}")
    user.choose(tmp_path / "in.csv")
    user.choose(tmp_path / "out.csv")
    user.wait()
    assert "which system" in user.answer(system)
    user.wait()
    carried = np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)[:3]
    assert np.allclose(carried, np.add((1, 2, 3), SHIFT * signs), atol=0.01)


def test_the_user_says_whose_an_unmarked_field_is(user, transform, tmp_path):
    fixed = nib.load(tmp_path / "fixed.nii")
    world = nib.affines.apply_affine(fixed.affine, np.moveaxis(np.indices(fixed.shape), 0, -1))
    nib.save(nib.Nifti1Image((world + SHIFT).astype("f4"), fixed.affine), tmp_path / "field.nii")
    inspect(user, tmp_path / "field.nii")
    assert "Which tool" in user.answer("SPM")
    user.wait()
    assert core_is_centred(user)


def test_a_run_too_large_for_memory_goes_ahead_on_a_coarser_grid(user, transform, tmp_path, monkeypatch):
    monkeypatch.setattr("engine.registration.memory._OVERHEAD", 0)
    monkeypatch.setattr("engine.registration.memory.free_bytes", lambda: 3e6)
    user.register("rigid")
    user.wait()
    (box,) = user.dialogs(QMessageBox)
    assert "memory" in user.answer(next(each.text() for each in box.buttons() if "mm voxels" in each.text()))
    user.wait()
    run(user, "project.save_as")
    user.choose(tmp_path / "work.regviewer")
    user.wait()
    user.front.project.new()
    user.drop(tmp_path / "work.regviewer")
    assert user.model.scene.result.fixed.grid.spacing_mm.min() > 2.5
    assert core_is_centred(user) and "To fit in memory" in user.text()
