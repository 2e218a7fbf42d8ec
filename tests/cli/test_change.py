"""`change` and `sample-size`, their folder and their tables. The measurement itself is a stand-in with set figures."""

import csv
import datetime
import json
from dataclasses import replace

import nibabel as nib
import numpy as np
import pydicom
import pytest
from scipy import stats

from engine.errors import InputError
from engine.image import LabelMap, Volume
from engine.quality.verdict import Assessment, Reason
from engine.workflows.change.folder import load_change, save_change
from engine.workflows.change.groups import read_groups
from engine.workflows.change.inputs import parse_date, years_between
from engine.workflows.change.result import Change, Interval, RegionChange
from engine.workflows.change.settings import ChangeSettings
from tests.cli.phantoms import dicom, head, nifti, regions

PERCENTS = (-1.2, -2.0, -3.9)
DAYS = ("2020-01-01", "2021-01-01", "2021-07-01", "2023-01-01")


class Measuring:
    """Keeps what it was asked and what it gave. `verdicts` are the intervals'."""

    verdicts = ("good",) * 3

    def __call__(self, visits, *, settings, mask, labels, on_progress, cancel):
        grid, intervals = visits[0].scan.grid, []
        for visit, percent, verdict in zip(visits[1:], PERCENTS, self.verdicts, strict=False):
            brain = RegionChange(0, "Whole brain", 1000.0, percent, -11.0, -1.1, -13.0, 0.3, (1.0, 2.0, 3.0))
            part = replace(brain, label=17, name="=1+1", baseline_ml=4.0, percent=0.5, rescan_percent=2.0)
            figures = (None, ()) if verdict == "failed" else (brain, (part,))
            jacobian = Volume(np.full(grid.shape, 1 + percent / 100), grid)
            years, judged = years_between(visits[0].date, visit.date), Assessment((Reason(verdict, "Why."),), (), {})
            intervals.append(Interval(jacobian, visit.scan, *figures, years, 0.1, judged))
        overall = Assessment(tuple(each.assessment.reasons[0] for each in intervals), (), {"likeness": 0.9})
        mask = mask or Volume(np.ones(grid.shape), grid)
        labels = labels or LabelMap(np.resize(regions(), grid.shape), grid, names={17: "=1+1"})
        self.change = Change(tuple(visits), tuple(intervals), mask, labels, settings, overall, {"total": 1.0})
        return self.change


@pytest.fixture
def measuring(monkeypatch):
    monkeypatch.setattr("regviewer.api.change.measure_change", stand_in := Measuring())
    return stand_in


@pytest.fixture
def scans(tmp_path):
    return [nifti(tmp_path / f"scan{n}.nii", head((n, 0, 0))) for n in range(4)]


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def dated(*days):
    return [word for day in days for word in ("--date", day)]


def written(folder):
    with (folder / "change.csv").open(encoding="utf-8-sig", newline="") as file:
        return json.loads((folder / "run.json").read_text(encoding="utf-8")), list(csv.DictReader(file))


def series(folder, day, number=1, patient="Phantom^One"):
    for path in dicom(folder, head((number, 0, 0))[:, :, 12:16], number, patient).glob(f"{number}-*"):
        dataset = pydicom.dcmread(path)
        dataset.StudyDate = day
        dataset.save_as(path)
    return folder


def test_a_loss_is_said_in_words_and_written_with_its_error(regviewer, measuring, scans, out):
    outcome = regviewer("change", *scans[:2], "-o", out, *dated("2020-01-01", "1 Jan 2022"))
    assert outcome.code == 0
    for words in ("−1.20%, smaller at follow-up", "−12.0 mL (rescan error 3.0 mL)", "−0.60% a year (rescan error 0.15"):
        assert words in outcome.out
    record, (brain, part) = written(out)
    assert (record["percent_volume_change"], record["quality"]["verdict"]) == (-1.2, "good")
    assert [float(brain[name]) for name in ("followup_ml", "change_ml", "bsi_percent")] == [988, -12, -1.3]
    assert float(brain["change_percent_a_year"]) == pytest.approx(-1.2 * 365.25 / 731)
    assert (part["name"], part["finding"]) == ("'=1+1", "within the rescan error")
    assert measuring.change.settings == ChangeSettings()


def test_the_headline_is_the_last_visits_and_the_trend_is_scipys(regviewer, measuring, scans, out):
    assert "over 4 visits" in regviewer("change", *scans, "-o", out, *dated(*DAYS)).out
    record, rows = written(out)
    assert record["percent_volume_change"] == float(rows[0]["change_percent"]) == -3.9
    for name, percent in (("jacobian", -3.9), ("jacobian_visit2", -1.2), ("jacobian_visit3", -2.0)):
        assert nib.load(out / f"{name}.nii.gz").get_fdata().mean() == pytest.approx(1 + percent / 100)
    line = stats.linregress(np.array([0, 366, 547, 1096]) / 365.25, (0, *PERCENTS))
    assert record["trend"]["percent_a_year"] == pytest.approx(line.slope)
    assert record["trend"]["error_a_year"] >= line.stderr

    (out / "notes.txt").write_text("Mine")
    regviewer("change", *scans[:2], "-o", out)
    assert {path.name for path in out.iterdir()} == {*written(out)[0]["files"], "notes.txt"}
    assert not (out / "jacobian_visit2.nii.gz").exists()


def test_a_result_reopens_without_its_scans_and_can_be_saved_again(regviewer, measuring, scans, out):
    regviewer("change", *scans[:3], "-o", out, *dated(*DAYS[:3]))
    for path in scans:
        path.unlink()
    found, given = load_change(out), measuring.change
    assert (found.assessment, found.settings, found.labels.names) == (given.assessment, given.settings, {17: "=1+1"})
    assert [(each.date, each.scan.source.path) for each in found.visits] == [
        (each.date, each.scan.source.path) for each in given.visits
    ]
    for one, other in zip(found.intervals, given.intervals, strict=True):
        assert (one.brain, one.regions, one.years) == (other.brain, other.regions, other.years)
        assert np.array_equal(one.aligned.data, other.aligned.data)
        assert np.array_equal(one.jacobian.data, other.jacobian.data)
    assert save_change(out, found).percent_volume_change == -2.0
    (out / "run.json").write_text(json.dumps(written(out)[0] | {"version": 2}))
    with pytest.raises(InputError, match="newer RegViewer"):
        load_change(out)


@pytest.mark.parametrize("verdicts", [("failed",), ("good", "failed"), ("failed", "good")])
def test_a_failed_verdict_is_written_with_no_figure(regviewer, measuring, scans, out, verdicts):
    measuring.verdicts, count = verdicts, len(verdicts) + 1
    outcome = regviewer("change", *scans[:count], "-o", out, *dated(*DAYS[:count]))
    assert (outcome.code, "Verdict: failed" in outcome.out, "%" in outcome.out) == (0, True, False)
    record, rows = written(out)
    assert (record["percent_volume_change"], record["percent_a_year"], record["trend"], rows) == (None, None, None, [])
    assert [(each["brain"], each["regions"]) for each in record["intervals"]] == [(None, [])] * len(verdicts)
    assert load_change(out).assessment.verdict == "failed"


def test_every_setting_has_a_flag_and_a_mask_keeps_its_probabilities(regviewer, measuring, scans, out, tmp_path):
    turned = {name: not value for name, value in ChangeSettings() if name != "version"}
    flags = [f"--{'' if value else 'no-'}{name.replace('_', '-')}" for name, value in turned.items()]
    shares = (head() / head().max()).astype(np.float32)
    for stored, expected in ((shares, shares), (np.uint8(255) * (shares > 0.1), shares > 0.1)):
        assert regviewer("change", *scans[:2], "-o", out, "--mask", nifti(tmp_path / "m.nii", stored), *flags).code == 0
        assert np.array_equal(measuring.change.mask.data, expected)
    assert measuring.change.settings == ChangeSettings(**turned)


def test_dicom_gives_the_dates_and_the_order_and_tells_of_another_patient(regviewer, measuring, out, tmp_path):
    first, second = series(tmp_path / "a", "20200131"), series(tmp_path / "b", "20210301", 2, "Phantom^Two")
    series(second, "19000101", 3, "Phantom^Two")
    outcome = regviewer("change", first, second, "-o", out, "--series", 2)
    assert "(2020-01-31 to 2021-03-01)" in outcome.out
    assert "different patients" in outcome.err
    assert "Phantom" not in outcome.err + (out / "run.json").read_text()
    outcome = regviewer("change", second, first, "-o", out, "--series", 2)
    assert (outcome.code, "visit 2 is dated 2020-01-31, before visit 1 on 2021-03-01" in outcome.err) == (2, True)
    assert "give --date" in regviewer("change", first, second, "-o", out, "--series", 1, "--series", 3).out
    outcome = regviewer("change", first, second, "-o", out, "--series", 2, *dated("auto", "2022-01-31"))
    assert "(2020-01-31 to 2022-01-31)" in outcome.out
    assert "The typed date" in outcome.err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (dated("2021-01-01", "2020-01-01"), "out of order"),
        (dated("2021-01-01"), "once for each of the 2 visits"),
        (dated("03/04/2020", "2021-01-01"), "could be 2020-03-04 or 2020-04-03"),
        (["--series", "2"], "is not DICOM"),
        (["--label-table", "names.txt"], "Add --labels"),
        (["--anonymous"], "Add --report"),
    ],
)
def test_bad_options_are_refused_before_the_work(regviewer, measuring, scans, out, options, words):
    outcome = regviewer("change", *scans[:2], "-o", out, *options)
    assert (outcome.code, words in outcome.err, out.exists(), hasattr(measuring, "change")) == (2, True, False, False)


@pytest.mark.parametrize("name", ["change.csv", "jacobian.nii.gz"])
def test_a_file_of_the_users_own_is_not_replaced(regviewer, measuring, scans, tmp_path, name):
    (tmp_path / name).write_text("mine")
    outcome = regviewer("change", *scans[:2], "-o", tmp_path)
    assert outcome.code == 2 and name in outcome.err and (tmp_path / name).read_text() == "mine"


def test_neither_an_input_nor_another_kind_of_result_is_replaced(regviewer, measuring, scans, out):
    regviewer("change", *scans[:2], "-o", out)
    assert "one of the inputs" in regviewer("change", scans[0], out / "aligned_visit2.nii.gz", "-o", out).err
    (out / "run.json").write_text("{}")
    assert "holds a result of `register`" in regviewer("change", *scans[:2], "-o", out).err


@pytest.mark.parametrize(
    "text", ["2024-03-31", "20240331", "2024/3/31", "31.03.2024", "3/31/2024", "March 31st, 2024", " 31-MAR-2024 09:30"]
)
def test_a_date_that_can_mean_one_day_is_read(text):
    assert parse_date(text) == datetime.date(2024, 3, 31)


@pytest.mark.parametrize("text", ["", "01.02.2024", "24-03-31", "2023-02-29", "2024-31-03", "2024-03", "1900-01-01"])
def test_any_other_date_is_refused(text):
    with pytest.raises(InputError, match="year-month-day"):
        parse_date(text)


@pytest.fixture
def table(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return tmp_path / "table.csv"

    return write


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("id,group,change\n1,patient,-1.5\n2,Control,0.25\n3,patient,-2\n4,control,NA\n", {}),
        ("\ufeffOur study\n\nControls;Patients\n0,25;−1,5\n;-2\n", {}),
        ("Diagnosis\tage\tRate\nAD\t70\t-1.5%\nCN\t71\t0.25%\nAD\t72\t-2 %\n", {}),
        ("group,flux,bsi\nAD,9,-1.5\nMCI,9,9\nCN,9,0.25\nAD,9,-2\n", {"column": "BSI", "patients": "ad"}),
    ],
)
def test_tables_as_people_write_them(table, text, options):
    groups = read_groups(table(text), **options)
    assert (groups.patients, groups.controls) == ((-1.5, -2), (0.25,))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("group,change\n0,1\n1,2\n", "Say which are the patients"),
        ("group,change\npatient,1\npatinet,2\ncontrol,1\n", "'patinet'"),
        ("group,flux,bsi\npatient,1,2\n", "'flux', 'bsi'"),
        ("group,age\npatient,70\n", "'age'"),
        ("group,change\npatient,-1,5\n", "line 2 has more cells"),
        ("group,change\npatient,much\n", "line 2 has 'much'"),
        ("group,change\npatient,1%\npatient,0.01\n", "per cent sign"),
        ("id,patients,controls\n1,2,3\nMean,2,3\n", "line 3 sums up"),
        ("a,b\n1,2\n", "`group` and `change`"),
    ],
)
def test_a_table_that_could_be_misread_is_refused(regviewer, table, text, words):
    outcome = regviewer("sample-size", table(text))
    assert (outcome.code, words in outcome.err) == (2, True)


def test_the_command_gives_the_sample_size(regviewer, table):
    """2 x (1.96 + 0.84)² x 1² / (0.5 x 2)² is 15.7."""
    outcome = regviewer("sample-size", table("patients,controls\n-2,0\n-3,-1\n-4,-2\n"), "--effect", 0.5)
    assert (outcome.code, "16 patients in each arm" in outcome.out) == (0, True)
