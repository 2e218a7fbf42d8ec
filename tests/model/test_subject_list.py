"""The subjects of a reopened result stay what they were."""

from engine.cohort import Columns, read_cohort
from regviewer.model.tasks.cohort import SubjectList

COLUMNS = Columns(optional=("labels",))


def touched(folder, *names):
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        (folder / name).touch()
    return [folder / name for name in names]


def test_a_bids_folder_is_read_again_for_the_same_scans(tmp_path):
    for subject in ("sub-1", "sub-2"):
        touched(tmp_path / subject / "anat", f"{subject}_T1w.nii", f"{subject}_T2w.nii")
    cohort = read_cohort([tmp_path], COLUMNS, bids_filter="T2w")
    assert SubjectList.of(cohort, COLUMNS).read(COLUMNS).cohort == cohort


def test_leaving_one_out_keeps_the_labels_of_the_others(tmp_path):
    scans, labels = touched(tmp_path, "a.nii", "b.nii", "c.nii"), touched(tmp_path, "x.nii", "y.nii", "z.nii")
    rest = SubjectList.of(read_cohort(scans, COLUMNS, beside={"labels": labels}), COLUMNS).without(0, COLUMNS)
    assert [each.files["labels"] for each in rest.cohort] == labels[1:]


def test_a_bad_scan_stays_in_the_list_until_it_is_removed(tmp_path):
    listed = SubjectList().with_files(touched(tmp_path, "a.nii", "notes.doc"), COLUMNS)
    assert listed.cohort is None and len(listed.subjects) == 2
    assert [each.name for each in listed.without(1, COLUMNS).cohort] == ["a"]
