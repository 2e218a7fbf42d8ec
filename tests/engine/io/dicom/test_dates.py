"""A scan's date is the day on which its values were measured."""

import datetime

import pydicom
import pytest

from engine.image import Volume
from engine.io import read_volume
from engine.io.dicom import list_series
from engine.io.dicom_export import write_series
from tests.dicom_phantoms import ramp_series, save, upward

TAKEN = datetime.datetime(2018, 5, 6, 7, 8, 9)


def scan(folder, **elements):
    save(folder, ramp_series(upward(0, 3), **elements))
    return read_volume(folder)


@pytest.mark.parametrize("event", ["Series", "Acquisition"])
def test_an_export_reads_back_with_the_moving_scans_date(tmp_path, event):
    moving = scan(tmp_path / "moving", StudyDate="20180506", **{f"{event}Date": "20180506", f"{event}Time": "070809"})
    fixed = scan(tmp_path / "fixed")
    paths = write_series(tmp_path / "out", fixed, fixed, moving)
    back = read_volume(tmp_path / "out").metadata
    assert (back.date, back.time, list_series(tmp_path / "out")[0].date) == (TAKEN.date(), TAKEN.time(), "2018-05-06")
    for dataset in map(pydicom.dcmread, paths):  # As the first release wrote it.
        dataset.SeriesDate, dataset.SeriesTime = dataset.InstanceCreationDate, dataset.InstanceCreationTime
        dataset.save_as(dataset.filename)
    assert read_volume(tmp_path / "out").metadata.date == TAKEN.date()


def test_an_export_of_a_scan_without_a_date_has_none(tmp_path):
    fixed = scan(tmp_path / "fixed")
    write_series(tmp_path / "out", fixed, fixed, Volume(fixed.data, fixed.grid))
    assert read_volume(tmp_path / "out").metadata.date is None


def test_a_series_that_a_workstation_derived_later_has_the_date_of_its_scan(tmp_path):
    derived = scan(tmp_path, ImageType=["DERIVED", "SECONDARY"], SeriesDate="20240101", AcquisitionDate="20180506")
    assert derived.metadata.date == TAKEN.date()
