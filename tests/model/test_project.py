"""Project files: what they restore, how they find their scans, and what they refuse."""

import json
import shutil
import zipfile
from dataclasses import replace
from pathlib import Path

import nibabel
import numpy as np
import pytest

from engine.errors import InputError
from engine.image import LabelMap, Landmarks
from engine.image.grid import apply_matrix
from engine.image.metadata import Metadata
from engine.io import read_labels, read_volume
from engine.progress import Iteration
from engine.quality.verdict import Assessment, Place, Reason, Review
from engine.registration.guidance import Guidance
from engine.registration.result import Registration
from engine.registration.settings import Settings, Stage
from engine.transforms import Affine, Warp
from regviewer.api.presets import preset
from regviewer.model.drawing import Section
from regviewer.model.layers import label_layer, scan_layer
from regviewer.model.planes import Plane, facing
from regviewer.model.project.opening import MissingInputFile, Relocations, read_project
from regviewer.model.project.saving import INDEX, lost_by_saving, save_project, write_autosave
from regviewer.model.project.snapshot import fingerprint, restore_view, snapshot
from regviewer.model.request import request_warnings
from regviewer.model.result import Result, setting_differences
from regviewer.model.scene import LAYER_TITLES, Scene
from regviewer.model.view_state import ViewState
from regviewer.model.workspace import Workspace

STORED = Path(__file__).parent / "stored_projects" / "version-1" / "phantom.regviewer"
SHAPE = (10, 12, 8)
WORLD_FROM_IJK = np.array([[-4.0, 0, 0, 18], [0, 4, 0, -22], [0, 0, 4, -14], [0, 0, 0, 1]])
WORLD = apply_matrix(WORLD_FROM_IJK, np.moveaxis(np.indices(SHAPE), 0, -1))
BALL = np.linalg.norm(WORLD, axis=-1) < 14
LEFT = BALL & (WORLD[..., 0] < -4)


def write(path, voxels):
    path.parent.mkdir(parents=True, exist_ok=True)
    nibabel.save(nibabel.Nifti1Image(voxels.astype(np.uint8), WORLD_FROM_IJK), path)
    return path


def shift(x, y, z):
    return Affine(nibabel.affines.from_matvec(np.eye(3), (x, y, z)))


def phantom_work(folder):
    """Two runs on balls marked on the left. The first, on show, stretches x by a tenth and then moves 2 mm right."""
    fixed = read_volume(write(folder / "scans" / "fixed.nii.gz", 100 * BALL + 50 * LEFT))
    moving = read_volume(write(folder / "scans" / "moving.nii.gz", 80 * BALL + 90 * LEFT))
    labels = replace(read_labels(write(folder / "scans" / "labels.nii.gz", 7 * LEFT)), names={7: "<b>left</b>"})
    grid, mask = fixed.grid, LabelMap(LEFT, fixed.grid)
    scene = Scene(
        scan_layer(fixed),
        scan_layer(moving),
        label_layer(labels),
        fixed_ignore=label_layer(mask),
        start=shift(1, 2, 3),
        landmarks=Landmarks([[-8, 0, 1]], [[-6, 0, 1]]),
    )
    workspace, view = Workspace(scene, preset("fast")), ViewState()
    for warp, verdict in ((Warp(WORLD * (0.1, 0, 0), WORLD * (1 / 1.1 - 1, 0, 0), grid), "check"), (None, "failed")):
        registration = Registration(
            affine=shift(2, 0, 0),
            warp=warp,
            fixed_grid=grid,
            moving_grid=grid,
            settings=preset("fast" if warp else "rigid"),
            guidance=Guidance(start=scene.start, fixed_ignore=mask),
            history=(Iteration(0, 0, 0, 0.25, (0.25,)), Iteration(0, 0, 1, 0.5, (0.5,))),
            seconds={"start": 0.5},
        )
        figures = {"affine_determinant": 1.0, "similarity_after": np.float32(0.5)}
        assessment = Assessment((Reason(verdict, "A reason."),), (Place((-10.0, 2.0, 2.0), "A place"),), figures)
        jacobian = registration.jacobian(include_affine=False)
        workspace.accept(Result(registration, fixed, moving, jacobian, assessment, 1.5))
    corrected = LabelMap(7 * (LEFT & (WORLD[..., 2] > 0)), grid, names=labels.names)
    workspace.amend(1, review=Review("accepted", "=1+1"), corrected_labels=corrected)
    workspace.scene = replace(workspace.scene, result=workspace.history[0])
    scene.moving.style.window = (10.0, 120.0)
    view.update(crosshair=(-10.0, 2.0, 2.0), zoom=2.0, comparison="blend", convention="neurological")
    view.overlays["jacobian"].visible = True
    return workspace, view


@pytest.fixture
def work(tmp_path):
    return snapshot(*phantom_work(tmp_path / "case"))


@pytest.fixture
def saved(work, tmp_path):
    save_project(tmp_path / "case" / "a.regviewer", work)
    return tmp_path / "case" / "a.regviewer"


def rewrite(path, change, members=lambda _: None):
    with zipfile.ZipFile(path) as archive:
        content = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(content["project.json"])
    change(manifest)
    with zipfile.ZipFile(path, "w") as archive:
        for name, raw in (content | {"project.json": json.dumps(manifest)}).items():
            archive.writestr(name, raw)
        members(archive.infolist())


def check_phantom(work):
    scene, (first, second) = work.scene, work.history
    assert scene.result is first and (first.number, second.number) == (1, 2)
    assert first.registration.moving_from_fixed.map_points([-10, 2, 2]) == pytest.approx([-9, 2, 2])
    assert first.registration.fixed_from_moving.map_points([-9, 2, 2]) == pytest.approx([-10, 2, 2], abs=1e-5)
    assert first.jacobian.data[5, 6, 4] == pytest.approx(1.1) and second.registration.warp is None
    assert [stage.model for stage in second.registration.settings.stages] == ["rigid"]
    assert (first.assessment.verdict, second.assessment.verdict) == ("check", "failed")
    assert first.assessment.places == (Place((-10, 2, 2), "A place"),)
    assert first.assessment.figures["similarity_after"] == 0.5
    assert (first.review, second.review) == (Review("accepted", "=1+1"), None)
    assert first.registration.history[1] == Iteration(0, 0, 1, 0.5, (0.5,))
    assert np.array_equal(first.corrected_labels.data, 7 * (LEFT & (WORLD[..., 2] > 0)))
    assert np.array_equal(scene.moving_labels.image.data, 7 * LEFT)
    assert scene.moving_labels.image.names == {7: "<b>left</b>"} and not scene.moving_labels.notices
    assert np.array_equal(scene.fixed_ignore.image.data, LEFT) and scene.moving_ignore is None
    assert first.registration.guidance.fixed_ignore is scene.fixed_ignore.image
    assert scene.start.matrix[:3, 3].tolist() == [1, 2, 3] and scene.landmarks.moving.tolist() == [[-6, 0, 1]]
    assert scene.fixed.image.data.max() == 150 and scene.moving.style.window == (10, 120)
    view = ViewState()
    restore_view(view, work.view, {})
    assert (view.crosshair, view.zoom, view.comparison, view.convention) == ((-10, 2, 2), 2, "blend", "neurological")
    assert view.overlays["jacobian"].visible


def test_everything_comes_back(work, saved):
    opened = read_project(saved)
    check_phantom(opened.work)
    assert opened.work.settings == work.settings and opened.work.history[0].finished == work.history[0].finished
    assert opened.work.view == work.view and not opened.has_additions


def test_a_project_of_the_first_format_opens():
    """The stored file is never made again: it stands for the projects that users already have."""
    check_phantom(read_project(STORED).work)


def chained_work(folder):
    """A third run, of two warps, started from the first. The next start is that map after a shift of 1 mm in x."""
    workspace, view = phantom_work(folder)
    first = workspace.history[0]
    start = first.registration.moving_from_fixed
    chain = Settings(stages=(Stage.of("bspline"), Stage.of("syn")))
    run = replace(first.registration, settings=chain, guidance=Guidance(start=start))
    workspace.accept(replace(first, registration=run))
    workspace.edit("opening a start", start=start @ shift(1, 0, 0))
    return snapshot(workspace, view)


def check_chained(work):
    first, _, third = (run.registration for run in work.history)
    assert work.scene.start.map_points([-11, 2, 2]) == pytest.approx([-9, 2, 2])
    assert work.scene.swapped().start.map_points([-9, 2, 2]) == pytest.approx([-11, 2, 2], abs=1e-5)
    assert third.guidance.start.map_points([-10, 2, 2]) == pytest.approx([-9, 2, 2])
    assert third.guidance.start.steps[0] is first.warp
    assert [stage.model for stage in third.settings.stages] == ["bspline", "syn"]
    assert ("Start", "given", "given, with a warp") in setting_differences(first, third)


def stored_version(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("project.json"))["version"]


def test_a_start_with_a_warp_comes_back_whole_from_a_project_and_an_autosave(tmp_path):
    work, path = chained_work(tmp_path), tmp_path / "a.regviewer"
    save_project(path, work)
    write_autosave(tmp_path, work, None, None)
    for opened in (read_project(path), read_project(tmp_path / INDEX, in_pieces=True)):
        check_chained(opened.work)
        assert not opened.has_additions


def test_a_project_of_the_second_format_opens():
    check_chained(read_project(STORED.parents[1] / "version-2" / STORED.name).work)


def test_the_version_rises_only_for_what_the_first_release_would_misread(work, saved):
    assert stored_version(saved) == 1
    warped = replace(work.scene, start=work.history[0].registration.moving_from_fixed)
    chain = Settings(stages=(Stage.of("syn"), Stage.of("affine")))
    for newer in (replace(work, scene=warped), replace(work, settings=chain)):
        save_project(saved, newer)
        assert stored_version(saved) == 2


def test_copied_labels_still_name_their_patient(work, saved):
    labels = replace(work.scene.moving_labels.image, metadata=Metadata(patient="one"))
    save_project(saved, replace(work, scene=work.scene.with_layer("moving_labels", label_layer(labels))))
    scene = replace(read_project(saved).work.scene, result=None)
    assert not request_warnings(scene, work.settings)
    other = scan_layer(replace(scene.moving.image, metadata=Metadata(patient="another")))
    (warning,) = request_warnings(scene.updated(moving=other), work.settings)
    assert "moving labels" in warning and "different patients" in warning


def test_scans_that_moved_with_it_come_before_those_at_the_old_place(saved, tmp_path):
    copy = shutil.copytree(saved.parent, tmp_path / "copy ü %41")
    scene = read_project(copy / saved.name).work.scene
    assert scene.fixed.image.source.path == copy / "scans" / "fixed.nii.gz"
    assert scene.moving_labels.image.source.path == copy / "scans" / "labels.nii.gz"


def test_it_finds_scans_left_behind_or_put_beside_it_and_passes_a_namesake(saved, tmp_path):
    write(tmp_path / "scans" / "fixed.nii.gz", 9 * BALL)
    (saved.parent / "scans" / "moving.nii.gz").rename(tmp_path / "moving.nii.gz")
    check_phantom(read_project(saved.rename(tmp_path / saved.name)).work)


def test_locating_one_scan_finds_the_other(saved, tmp_path):
    away = (saved.parent / "scans").rename(tmp_path / "away")
    question = read_project(saved)
    assert question.role == "fixed" and question.lost.changed is None
    assert read_project(saved, Relocations({"fixed": away / "moving.nii.gz"})).lost.changed
    check_phantom(read_project(saved, Relocations({"fixed": away / "fixed.nii.gz"})).work)


def test_nothing_that_belonged_to_a_changed_scan_is_opened_or_silently_replaced(work, saved):
    write(saved.parent / "scans" / "moving.nii.gz", (80 * BALL + 90 * LEFT)[::-1])
    assert isinstance(read_project(saved), MissingInputFile)
    opened = read_project(saved, Relocations(given_up=frozenset({"moving"})))
    scene = opened.work.scene
    assert scene.has_pair and scene.fixed_ignore and not opened.work.history
    assert not (scene.result or scene.moving_labels or scene.start or scene.landmarks)
    assert "2 results for a moving scan other than" in lost_by_saving(saved, opened.work, opened.revision)
    assert "2 results that this window has not opened" in lost_by_saving(saved, work, opened.revision)


def test_another_windows_save_is_not_silently_replaced(work, saved):
    revision = read_project(saved).revision
    assert not lost_by_saving(saved, work, revision)
    save_project(saved, work)
    assert lost_by_saving(saved, work, revision)


def test_a_changed_label_file_is_noticed(saved):
    write(saved.parent / "scans" / "labels.nii.gz", 3 * BALL)
    labels = read_project(saved).work.scene.moving_labels
    assert np.array_equal(labels.image.data, 7 * LEFT) and "has changed" in labels.notices[0]


def test_a_later_releases_additions_are_passed_over_and_guarded(work, saved):
    rewrite(saved, lambda content: content.update(visits=[1], layers=content["layers"] | {"t2": {"image": "x"}}))
    opened = read_project(saved)
    check_phantom(opened.work)
    assert opened.has_additions and "newer RegViewer" in lost_by_saving(saved, work, opened.revision)


def test_unknown_and_invalid_view_entries_are_passed_over(saved):
    def spoil(content):
        content["view"] |= {"zoom": 0, "comparison": "x", "convention": "up", "focus": [1, None], "tab": "x", "new": 1}
        content["view"] |= {"tool": "brush", "before": True, "comparisons": []}
        content["view"]["overlays"] |= {"new": {}, "jacobian": {"visible": True, "include_affine": [], "paint": 1}}
        content["layers"]["fixed"]["style"] = {"window": [5, 5], "colour_map": "x", "opacity": float("nan")}

    rewrite(saved, spoil)
    work, view = read_project(saved).work, ViewState()
    restore_view(view, work.view, {"tab": ["quality"]})
    for name in ("zoom", "comparison", "convention", "focus", "tab", "tool", "before"):
        assert getattr(view, name) == getattr(ViewState(), name)
    assert view.crosshair == (-10, 2, 2) and view.overlays["jacobian"].visible
    style = work.scene.fixed.style
    assert (style.window, style.colour_map, style.opacity) == (work.scene.fixed.auto_window, "grey", 1)


def labels_of(content):
    return content["images"][content["layers"]["moving_labels"]["image"]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda content: content.update(version=3), "a newer RegViewer wrote it"),
        (lambda content: content.update(task="template"), "Update RegViewer"),
        (lambda content: content.pop("format"), "not a RegViewer project"),
        (lambda content: content.pop("settings"), "damaged: settings is missing"),
        (lambda content: content.update(images={}), "no image named"),
        (lambda content: content["runs"][0].update(reasons=[]), "damaged"),
        (lambda content: content["runs"][0].update(affine=[[0] * 4] * 4), "4 x 4 matrix"),
        (lambda content: content["runs"][0]["iterations"][0].update(stage=9), "do not fit its settings"),
        (lambda content: labels_of(content)["grid"].update(shape=[10**5] * 3), "100000 × 100000 × 100000"),
        (lambda content: labels_of(content)["grid"].update(shape=[9, 9, 9]), "does not fit its grid"),
        (lambda content: labels_of(content).update(voxels="../x"), "not the name of an array"),
        (lambda content: labels_of(content).update(voxels="x"), "arrays/x is missing"),
    ],
)
def test_a_bad_manifest_is_refused_by_name(saved, change, message):
    rewrite(saved, change)
    with pytest.raises(InputError, match=f"a.regviewer.*{message}"):
        read_project(saved)


@pytest.mark.parametrize("member", [0, 1])
def test_a_member_that_claims_an_absurd_size_is_refused(saved, member):
    rewrite(saved, lambda _: None, lambda entries: setattr(entries[member], "file_size", 1 << 50))
    with pytest.raises(InputError, match="more than the file can hold"):
        read_project(saved)


def test_a_cut_or_corrupted_file_is_refused_or_read_unharmed(saved):
    whole, refused = saved.read_bytes(), 0
    for place in range(0, len(whole), 211):
        saved.write_bytes(whole[:place])
        with pytest.raises(InputError):
            read_project(saved)
        saved.write_bytes(whole[:place] + bytes([whole[place] ^ 0x5A]) + whole[place + 1 :])
        try:
            check_phantom(read_project(saved).work)
        except InputError:
            refused += 1
    assert refused > 100


def test_a_failed_save_leaves_the_old_project(work, saved, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes(), set(saved.parent.iterdir())
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(InputError, match="no space left"):
        save_project(saved, work)
    assert (saved.read_bytes(), set(saved.parent.iterdir())) == before


def test_an_autosave_writes_only_what_is_new(tmp_path):
    def pieces():
        write_autosave(tmp_path / "auto", snapshot(workspace, view), None, None)
        return {(path, path.stat().st_ino) for path in (tmp_path / "auto").glob("*.zip")}

    workspace, view = phantom_work(tmp_path)
    first = pieces()
    check_phantom(read_project(tmp_path / "auto" / INDEX, in_pieces=True).work)
    workspace.amend(1, corrected_labels=LabelMap(BALL, workspace.scene.grid))
    second = pieces()
    assert (len(first), len(second - first), len(first - second)) == (5, 1, 1)


def test_an_undone_edit_and_a_preview_are_no_change(tmp_path):
    workspace, _ = phantom_work(tmp_path)
    before = fingerprint(workspace)
    workspace.put("fixed_ignore", None)
    assert fingerprint(workspace) != before
    workspace.undo()
    workspace.scene = replace(workspace.scene, preview=shift(1, 0, 0))
    assert fingerprint(workspace) == before


def test_a_new_role_needs_only_its_title(tmp_path, monkeypatch):
    """A dose on the moving scan is drawn through the result, undone, stored, and leaves with its scan."""
    monkeypatch.setitem(LAYER_TITLES, "moving_dose", "Moving dose")
    workspace, view = phantom_work(tmp_path)
    before = fingerprint(workspace)
    workspace.put("moving_dose", dose := scan_layer(read_volume(write(tmp_path / "dose.nii", WORLD[..., 0] + 50))))
    dose.style.colour_map = "hot"
    assert fingerprint(workspace) != before and tmp_path / "dose.nii" in workspace.scene.files
    save_project(tmp_path / "a.regviewer", snapshot(workspace, view))
    workspace.undo()
    assert fingerprint(workspace) == before

    scene = read_project(tmp_path / "a.regviewer").work.scene
    assert scene.layer("moving_dose").style.colour_map == "hot"
    pixel = Plane(facing(scene.grid, "axial", "neurological"), 2.0, (-10.0, 2.0), 1.0, 1, 1)
    assert Section(scene, pixel).values("moving_dose")[0, 0] == pytest.approx(1.1 * -10 + 2 + 50)
    assert scene.with_layer("fixed", None).layer("moving_dose") and not scene.with_layer("moving", None).layer(
        "moving_dose"
    )
