"""What users stored with any release opens whole. Projects are in `tests/model/test_project.py`."""

import json
import os
import zipfile
from pathlib import Path

import nibabel
import numpy as np
import pytest
import SimpleITK as sitk

import regviewer as rv
from regviewer.api.compare import load_comparison, read_compare_settings
from regviewer.api.cross_validate import load_cross_validation, read_cross_validation_settings
from regviewer.api.evaluate import load_evaluation
from regviewer.api.label import atlas_libraries, read_label_settings
from regviewer.api.presets import presets, save_preset, user_presets_folder
from regviewer.api.template import load_template, read_template_settings
from regviewer.model.preferences import stored_preferences
from tests.labelled_phantoms import SUBJECTS
from tests.promises.store import PLACE

LOADERS = {
    "register": rv.load_result,
    "label": rv.load_labelling,
    "change": rv.load_change,
    "batch": rv.load_batch,
    "template": load_template,
    "cross-validate": load_cross_validation,
    "evaluate": load_evaluation,
    "compare": load_comparison,
}
SETTINGS = {
    "register": rv.read_settings,
    "label": read_label_settings,
    "template": read_template_settings,
    "cross-validate": read_cross_validation_settings,
    "compare": read_compare_settings,
}


@pytest.fixture(params=["version-1"])
def stored(request, tmp_path, monkeypatch):
    with zipfile.ZipFile(Path(__file__).with_name(f"{request.param}.zip")) as archive:
        archive.extractall(tmp_path)
    for path in tmp_path.glob("*/run.json"):
        path.write_bytes(path.read_bytes().replace(os.fsencode(PLACE.as_posix()), os.fsencode(tmp_path.as_posix())))
    for kind in ("CONFIG", "DATA"):
        monkeypatch.setenv(f"XDG_{kind}_HOME", str(tmp_path / kind.lower()))
    return tmp_path


def record(folder):
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))


def voxels(path):
    return nibabel.load(path).get_fdata()


def holds(whole, part):
    """Later releases may add fields."""
    if isinstance(part, dict):
        return all(holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


@pytest.mark.parametrize("kind", SETTINGS)
def test_every_setting_is_kept(stored, kind):
    assert holds(SETTINGS[kind](stored / kind / "run.json").model_dump(mode="json"), record(stored / kind)["settings"])


def test_a_registration_maps_points_as_itk_reads_its_files(stored):
    field = sitk.ReadImage(stored / "register/1Warp.nii.gz", sitk.sitkVectorFloat64)
    linear = sitk.ReadTransform(stored / "register/0GenericAffine.mat")
    theirs, lps = sitk.CompositeTransform([linear, sitk.DisplacementFieldTransform(field)]), np.array([-1, -1, 1])
    points = np.array([[-19.0, 0, 0], [15, -5, 6]])
    found = rv.load_result(stored / "register").moving_from_fixed.map_points(points)
    assert np.allclose(found, [theirs.TransformPoint(point * lps) * lps for point in points], atol=1e-3)
    assert np.abs(found - points).max() > 2


def test_a_labelling_and_a_change(stored):
    labelling, change = rv.load_labelling(stored / "label"), rv.load_change(stored / "change")
    labels = voxels(stored / "label/labels.nii.gz")
    voxel_ml = np.prod(nibabel.load(stored / "brain.nii").header.get_zooms()) / 1000
    assert np.array_equal(labelling.labels.data, labels) and "ippocampus" in labelling.labels.names[37]
    assert labelling.regions[0].volume_ml == pytest.approx(
        voxel_ml * np.sum(labels == labelling.regions[0].value), rel=1e-4
    )
    tissue = sum(voxels(stored / f"label/tissue_{name}.nii.gz").sum() for name in ("grey", "white"))
    share = 100 * np.sum(labels == labelling.regions[0].value) / tissue
    assert labelling.regions[0].percent_of_brain == pytest.approx(share, rel=2e-3)
    (interval,) = change.intervals
    assert interval.brain.percent == record(stored / "change")["percent_volume_change"]
    assert interval.years == pytest.approx(2, abs=0.01)


def test_a_batch_with_its_review(stored):
    batch = rv.load_batch(stored / "batch")
    assert {row.name for row in batch.rows if row.has_result} == set(SUBJECTS)
    assert [row.name for row in batch.rows if row.review] == ["bob"]


def test_the_studies_of_a_cohort(stored):
    template = load_template(stored / "template")
    assert np.array_equal(template.image.data, voxels(stored / "template/template.nii.gz"))
    assert [member.name for member in template.members] == list(SUBJECTS)
    assert len(template.rounds) == len(record(stored / "template")["rounds"])
    assert 0.5 < load_cross_validation(stored / "cross-validate").mean("MI-CC", "warp") < 1
    evaluation = load_evaluation(stored / "evaluate")
    assert len(evaluation.values("rigid", "dice")) == len(SUBJECTS) - 1
    assert load_comparison(stored / "compare").settings.permutations == 100


@pytest.mark.parametrize("kind", [kind for kind in LOADERS if kind not in ("register", "batch")])
def test_a_study_keeps_its_verdict(stored, kind):
    assert LOADERS[kind](stored / kind).assessment.verdict == record(stored / kind)["quality"]["verdict"]


def test_presets_preferences_and_atlases(stored):
    assert rv.preset("Mine: 50%").stages[-1].regulariser.least_volume == 0.01
    assert stored_preferences().theme == "light"
    (atlas,) = atlas_libraries().atlases("mine")
    assert np.array_equal(atlas.read_labels().data, voxels(stored / "bob_labels.nii"))


def test_a_preset_of_the_users_keeps_a_name_that_a_later_release_took(stored):
    own, shipped = rv.preset("Mine: 50%"), rv.preset("accurate")
    with pytest.raises(rv.InputError, match="comes with RegViewer"):
        save_preset("accurate", own)
    rv.write_settings(user_presets_folder() / "accurate.json", own)
    assert rv.preset("accurate") == presets()["accurate"].settings == own != shipped


def from_the_future(path):
    content = json.loads(path.read_text(encoding="utf-8"))
    assert content["version"] >= 1
    path.write_text(json.dumps({**content, "version": 99, "unheard_of": True}), encoding="utf-8")


@pytest.mark.parametrize("kind", LOADERS)
def test_a_result_of_a_newer_release_is_refused_in_words(stored, kind):
    from_the_future(path := stored / kind / "run.json")
    with pytest.raises(rv.InputError, match="newer RegViewer"):
        LOADERS[kind](stored / kind)
    with pytest.raises(rv.InputError, match="newer RegViewer"):
        SETTINGS.get(kind, lambda _: LOADERS[kind](stored / kind))(path)


def test_a_preset_and_an_atlas_of_a_newer_release_are_refused_in_words(stored):
    for path in (*user_presets_folder().glob("*.json"), *(stored / "data").rglob("*.json")):
        from_the_future(path)
    for read in (lambda: rv.preset("Mine: 50%"), lambda: atlas_libraries().atlases("mine")):
        with pytest.raises(rv.InputError, match="newer RegViewer"):
            read()


def test_every_stored_record_carries_a_version(stored):
    records = [path for path in stored.rglob("*.json") if path.parent != stored]
    assert len(records) > len(LOADERS)
    assert [path for path in records if "version" not in json.loads(path.read_text(encoding="utf-8"))] == []
