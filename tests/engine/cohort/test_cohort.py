"""Reading cohorts from lists, tables and BIDS folders. No image is opened, so the files hold one letter."""

import datetime
import pickle
from pathlib import Path

import pytest
from openpyxl import Workbook

from engine.cohort import BadCohort, Cohort, Columns, Subject, read_cohort
from engine.cohort.reading import paired
from engine.errors import InputError

LABELLED = Columns(optional=("labels", "mask"))
GROUPS = Columns(declared=("group", "age"))
VISITS = Columns(("baseline", "followup"), numbered=("visit",), numbered_values=("date",), sessions=True)


@pytest.fixture
def make(tmp_path):
    def write(*names, text="x"):
        for name in names:
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return [tmp_path / name for name in names]

    write("a.nii.gz", "b.nii.gz", "c.nii.gz")
    return write


def faults(*arguments, **keywords):
    with pytest.raises(BadCohort) as caught:
        read_cohort(*arguments, **keywords)
    return caught.value.lines


def names(cohort):
    return [subject.name for subject in cohort]


def test_every_bad_row_is_named_at_once(make):
    rows = "subject,scan,lables\ns1,a.nii.gz\ns2,gone.nii\n\nS1,b.nii.gz\n../up,c.nii.gz\ns5,\n,a.nii.gz\ns7,c.nii.gz\n"
    (table,) = make("t.csv", text=rows)
    assert faults([table], LABELLED) == (
        "Row 1: the column 'lables' is unknown. Did you mean labels?",
        f"Row 3 (s2): scan {table.parent / 'gone.nii'} does not exist.",
        "Row 5 (S1): the subject is repeated, from row 2.",
        "Row 6 (../up): the name cannot be that of a folder, since it holds '/'.",
        "Row 7 (s5): it has no scan.",
        "Row 8: the subject has no name.",
    )


@pytest.mark.parametrize("name", ["..", ".hidden", "a\\b", "C:", "nul", "COM1.x", "dot.", "a\x1b[2Jb", "x" * 200])
def test_a_name_that_no_folder_can_have_is_refused(make, name):
    (line,) = faults(make("t.csv", text=f"subject,scan\n{name},a.nii.gz\n"))
    assert "folder" in line and line.isprintable()


@pytest.mark.parametrize(
    "text",
    [
        b"subject,scan,group,age\n007,a.nii.gz,control,61.5\nZo\xc3\xab,b.nii.gz,patient,70\n",
        "\ufeffSubject ID;Scan;Group;Age\r\n007;a.nii.gz;control;61,5\r\n;;;\r\nZoë;b.nii.gz;patient;70\r\n",
        "subject\tscan\tgroup\tage\n007\ta.nii.gz\tcontrol\t61.5\nZoë\tb.nii.gz\tpatient\t70".encode("utf-16"),
        'My trial,,\n\nage, group, scan, subject,\n61.5, control, "a.nii.gz", 007,\n70,patient ,.\\b.nii.gz,Zoë\n# end',
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(make, tmp_path, monkeypatch, text):
    make("t.csv", text=text)
    monkeypatch.chdir(tmp_path.parent)
    cohort = read_cohort([Path(tmp_path.name) / "t.csv"], GROUPS)
    assert [(each.name, each.files, each.values["group"]) for each in cohort] == [
        ("007", {"scan": tmp_path / "a.nii.gz"}, "control"),
        ("Zoë", {"scan": tmp_path / "b.nii.gz"}, "patient"),
    ]
    assert cohort.numbers("age") == [61.5, 70]


def test_the_columns_that_every_study_takes_need_no_naming(make):
    [subject] = read_cohort(make("t.csv", text="scan,group,age,sex,site\na.nii.gz,control,61,F,Leeds\n"))
    assert subject.values == {"group": "control", "age": "61", "sex": "F", "site": "Leeds"}


def test_a_workbook_gives_what_its_cells_show(make, tmp_path):
    book = Workbook()
    book.active.append(["Notes on the trial"])
    sheet = book.create_sheet("Subjects")
    sheet.append(["subject", "scan", "age", "date"])
    sheet.append([7, "a.nii.gz", 61.5, datetime.datetime(2024, 3, 4)])
    sheet.append([1001.0, "b.nii.gz", 70])
    sheet["A2"].number_format = "000"
    book.save(tmp_path / "t.xlsx")
    cohort = read_cohort([tmp_path / "t.xlsx"], Columns(values=("age", "date")))
    assert [(each.name, each.values) for each in cohort] == [
        ("007", {"age": "61.5", "date": "2024-03-04"}),
        ("1001", {"age": "70"}),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("subject,scan,group,age\n", "It has no subjects."),
        ("s1,a.nii.gz\n", "Row 1 must name the columns"),
        ("subject,scan,group\ns1,a.nii.gz,x\n", "the column age is missing"),
        ("scan,Scan,group,age\na.nii.gz,b.nii.gz,x,1\n", "the column scan is there twice"),
        ("subject,scan,group,age\ns1,a.nii.gz,x,61,5\n", "'5' is in a column without a heading"),
        ("subject,scan,group,age\ns1,a.nii.gz,x,n/a\n", "Row 2 (s1): it has no age."),
    ],
)
def test_a_bad_table_is_told_its_one_fault(make, text, cause):
    (line,) = faults(make("t.csv", text=text), GROUPS)
    assert cause in line


@pytest.mark.parametrize(("name", "cause"), [("t.xlsx", "damaged"), ("t.xls", "save the table as"), ("t.csv", "text")])
def test_what_is_no_table_is_refused(make, name, cause):
    with pytest.raises(InputError, match=cause):
        read_cohort(make(name, text="abc\0\0def"))


def test_numbers_are_never_guessed():
    def cohort(*cells):
        return Cohort(tuple(Subject(f"s{at}", {}, {"icv": cell}) for at, cell in enumerate(cells)))

    assert cohort("1,450", "−0,5", "2e3").numbers("icv") == [1.45, -0.5, 2000]
    with pytest.raises(BadCohort) as caught:
        cohort("1,450", "980", "inf", "", "1_0").numbers("icv")
    assert [line[:2] for line in caught.value.lines] == ["s0", "s2", "s3", "s4"]
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_numbered_columns_come_in_order_and_without_gaps(make, tmp_path):
    columns = Columns(numbered=("scan",))
    (subject,) = read_cohort(make("t.csv", text="Scan 3,scan_1,scan2\nc.nii.gz,a.nii.gz,b.nii.gz"), columns)
    assert (subject.name, subject.numbered("scan")) == ("a", [tmp_path / f"{each}.nii.gz" for each in "abc"])
    assert "no scan2" in faults(make("t.csv", text="scan,scan3\na.nii.gz,c.nii.gz"), columns)[0]


def test_other_values_are_kept_but_not_misspelt_files(make):
    columns = Columns(optional=("labels",), other_values=True)
    (subject,) = read_cohort(make("t.csv", text="scan,Scanner\na.nii.gz,GE"), columns)
    assert subject.values == {"Scanner": "GE"}
    assert "Did you mean labels?" in faults(make("t.csv", text="scan,lables\na.nii.gz,b.nii.gz"), columns)[0]


def test_one_scan_under_two_names_is_pointed_out(make):
    cohort = read_cohort(make("t.csv", text="subject,scan\ns1,a.nii.gz\ns2,b.nii.gz\ns3,./a.nii.gz"))
    assert cohort.notices == ("These subjects have the same scan: s1, s3.",)


def test_two_spellings_of_a_value_are_pointed_out(make):
    cohort = read_cohort(make("t.csv", text="scan,group,age\na.nii.gz,Control,-1\nb.nii.gz,control.,1"), GROUPS)
    (notice,) = cohort.notices
    assert "group has 'Control' and 'control.'" in notice


def test_listed_scans_are_named_by_their_files_or_else_their_folders(make):
    scans = make("s.01.nii.gz", "x.MGZ", "ann/mri/T1.nii", "bob/mri/T1.nii")
    assert names(read_cohort(scans)) == ["s.01", "x", "ann_T1", "bob_T1"]
    repeated, other = faults([scans[0], scans[0], *make("LICENSE")])
    assert "repeated" in repeated and "not an image" in other
    assert "neither BIDS nor DICOM" in faults([scans[2].parent])[0]


def test_labels_in_another_order_than_their_scans_are_refused(make):
    scans, labels = make("s1.nii", "s10.nii"), make("s1_labels.nii", "s10_labels.nii")
    assert [each.files["labels"] for each in read_cohort(scans, LABELLED, beside={"labels": labels})] == labels
    assert len(faults(scans, LABELLED, beside={"labels": labels[::-1]})) == 2
    assert "one for each scan" in faults(scans, LABELLED, beside={"labels": labels[:1]})[0]
    scans, labels = make("ann/T1.nii", "bob/T1.nii"), make("ann/aseg.nii", "bob/aseg.nii")
    assert "seems to belong" in faults(scans, LABELLED, beside={"labels": labels[::-1]})[0]


def test_labels_are_paired_only_where_the_names_are_clear():
    def pair(scans, labels):
        found = paired(*([Path("/data", f"{name}.nii") for name in each.split()] for each in (scans, labels)))
        return [path and path.stem for path in found]

    assert pair("s1_t1 s10_t1 s2_t1", "s10_seg s1_seg s9_seg") == ["s1_seg", "s10_seg", None]
    assert pair("s1_t1", "s2_seg") == [None]
    assert pair("north_s1 south_s2", "north_s3_seg s2_seg s2_aseg") == [None, None]


def test_sources_of_two_kinds_are_refused(make):
    table, scan = make("t.csv", "a.nii.gz")
    with pytest.raises(InputError, match="give it alone"):
        read_cohort([scan, table])
    with pytest.raises(InputError, match="must come from there"):
        read_cohort([table], LABELLED, beside={"labels": [scan]})
    with pytest.raises(InputError, match="subject, scan, group, age"):
        read_cohort([scan], GROUPS)


def anat(subject, session="", tail="T1w"):
    parts = [f"sub-{subject}", *([f"ses-{session}"] if session else [])]
    return f"{'/'.join(parts)}/anat/{'_'.join(parts)}_{tail}.nii.gz"


def test_bids_gives_scans_values_and_labels_in_their_own_space(make, tmp_path):
    make(anat(10), anat(2, "a"), anat(2, "b"), anat(2, "a", "T2w"), anat(3, tail="T2w"))
    (labels,) = make("derivatives/manual/" + anat(10, tail="dseg"))
    make("derivatives/prep/" + anat(10, tail="space-MNI_dseg"), "derivatives/prep/" + anat(10, tail="desc-lesion_mask"))
    make("participants.tsv", text="participant_id\tage\thand\nsub-2\t30\tL\nsub-10\tn/a\tR\nsub-4\t1\tR\n")
    cohort = read_cohort([tmp_path], Columns(optional=("labels", "mask"), values=("age",)))
    assert [(each.name, each.values) for each in cohort] == [
        ("sub-2_ses-a", {"age": "30"}),
        ("sub-2_ses-b", {"age": "30"}),
        ("sub-10", {}),
    ]
    assert cohort.subjects[2].files == {"scan": tmp_path / anat(10), "labels": labels}
    assert "sub-3" in cohort.notices[0] and "sub-4" in cohort.notices[1]
    assert cohort.notices[2].startswith("1 of the 2 people have several sessions")
    assert names(read_cohort([tmp_path], bids_filter="T2w")) == ["sub-2_ses-a", "sub-3"]
    assert faults([tmp_path], Columns(declared=("age",))) == ("sub-10: it has no age.",)


def test_labels_of_another_scan_of_the_session_are_not_taken(make, tmp_path):
    make(anat(1), anat(1, tail="T2w"), anat(1, tail="run-2_T1w"), anat(1, tail="dseg"))
    for wanted in ("T2w", "run-2"):
        assert list(read_cohort([tmp_path], LABELLED, bids_filter=wanted).subjects[0].files) == ["scan"]


def test_several_runs_need_a_choice(make, tmp_path):
    _, second = make(anat(1, tail="run-1_T1w"), anat(1, tail="run-2_T1w"))
    assert "BIDS filter such as run-1" in faults([tmp_path])[0]
    assert read_cohort([tmp_path], bids_filter="run-2").subjects[0].files == {"scan": second}
    assert "sub-01_FLAIR" in faults([tmp_path], bids_filter="FLAIR")[0]


@pytest.mark.parametrize("order", ["1 2 10", "pre post", "bl m06 m12", "20230901 20240101", "6mo 12mo"])
def test_sessions_are_visits_in_order_of_time(make, tmp_path, order):
    scans = make(*(anat(1, session) for session in order.split()))
    make(anat(2, "1"))
    cohort = read_cohort([tmp_path], VISITS)
    assert [each.files for each in cohort] == [dict(zip(("baseline", "followup", "visit3"), scans, strict=False))]
    assert cohort.notices == ("Left out, with too few sessions: sub-2.",)


@pytest.mark.parametrize("order", ["spring autumn", "6mo 1yr", "31012023 01022024", "pre baseline"])
def test_the_order_of_sessions_comes_from_their_times_or_is_refused(make, tmp_path, order):
    first, second = order.split()
    scans = make(anat(1, first), anat(1, second))
    assert "cannot be told" in faults([tmp_path], VISITS)[0]
    times = f"session_id\tacq_time\nses-{second}\t2024-02-01T09:00:00\nses-{first}\t2023-01-31T10:00:00\n"
    make("sub-1/sub-1_sessions.tsv", text=times)
    (subject,) = read_cohort([tmp_path], VISITS)
    assert list(subject.files.values()) == scans
    assert subject.values == {"date1": "2023-01-31", "date2": "2024-02-01"}


@pytest.mark.parametrize("delimiter", [";", "\t"])
def test_a_table_from_excel_with_accents_and_remarks_is_read_and_says_what_it_left_out(make, delimiter):
    remark = '"moved\ntwice"' if delimiter == ";" else '"moved" twice'
    rows = [("subject", "scan", "remarks", "stage"), ("Müller", "a.nii.gz", remark, "2"), ("Zoë", "b.nii.gz", "", "3")]
    cohort = read_cohort(make("t.csv", text="\r\n".join(map(delimiter.join, rows)).encode("cp1252")), LABELLED)
    assert [(subject.name, subject.files["scan"].name) for subject in cohort] == [row[:2] for row in rows[1:]]
    assert [word in notice for word, notice in zip(("Müller", "remarks", "stage"), cohort.notices, strict=True)] == [
        True
    ] * 3


@pytest.mark.parametrize(("heading", "cell"), [("segmentation", "b.nii.gz"), ("grup", "ill")])
def test_an_unknown_column_of_images_or_a_misspelt_one_is_still_refused(make, heading, cell):
    (fault,) = faults(make("t.csv", text=f"scan,{heading}\na.nii.gz,{cell}\n"), Columns(values=("group",)))
    assert heading in fault


def test_where_covariates_count_only_remarks_may_go_unnamed(make):
    rows = ["70,F,moved twice", "81.5,M,", "64,F,braces", "90,M,came late"]
    text = "subject,scan,weight,sex,remarks\n" + "".join(f"s{n},a.nii.gz,{row}\n" for n, row in enumerate(rows))
    found = faults(make("t.csv", text=text), Columns(covariates=True))
    assert [fault.split("'")[1] for fault in found] == ["weight", "sex"]
