"""Lookup tables, Real World Value Mapping and padding, against values worked out from the standard."""

import numpy as np
import pydicom
import pytest
from pydicom.pixels import apply_modality_lut

from engine.errors import InputError
from engine.io import read_volume
from engine.io.dicom.parsing import item
from engine.io.dicom_export import write_series
from tests.dicom_phantoms import image, save

STORED = [-3, -2, 0, 1, 2, 9]


def read(folder, stored=STORED, padding=(), **elements):
    """The row of values that comes of a row of `stored` ones, its unit and the notices."""
    slices = [image([stored, stored], (0, 0, 3 * k), **elements) for k in range(2)]
    for dataset in slices:
        for keyword, value in zip(("PixelPaddingValue", "PixelPaddingRangeLimit"), padding, strict=False):
            dataset.add_new(keyword, "SS" if value < 0 else "US", value)
    save(folder, slices)
    scan = read_volume(folder)
    return scan.data[:, 0, 1].tolist(), scan.metadata.unit, " ".join(scan.source.notices)


def lut(entries, kind):
    table = item(ModalityLUTType="HU")
    table.add_new("LUTDescriptor", "SS", [5, -2, 16])
    table.add_new("LUTData", kind, entries if kind == "US" else np.array(entries, "<u2").tobytes())
    return [table]


def mapping(unit="ms", first=-100, last=100, **elements):
    own = item(MeasurementUnitsCodeSequence=[item(CodeValue=unit, CodingSchemeDesignator="UCUM")], **elements)
    own.add_new("RealWorldValueFirstValueMapped", "SS", first)
    own.add_new("RealWorldValueLastValueMapped", "SS", last)
    return own


def line(slope, intercept=0, **others):
    return mapping(RealWorldValueSlope=slope, RealWorldValueIntercept=intercept, **others)


@pytest.mark.parametrize("kind", ["US", "OW"])
def test_a_modality_lut_is_applied(tmp_path, kind):
    found = read(tmp_path, ModalityLUTSequence=lut([7, 10, 40, 90, 60000], kind))
    assert found == ([7, 7, 40, 90, 60000, 60000], "HU", "")
    other = pydicom.dcmread(next(tmp_path.iterdir()))
    assert apply_modality_lut(other.pixel_array, other)[0].tolist() == found[0]


def test_a_modality_lut_that_is_cut_short_is_refused(tmp_path):
    with pytest.raises(InputError, match="Modality LUT has 3 of its 5"):
        read(tmp_path, ModalityLUTSequence=lut([7, 10, 40], "US"))


@pytest.mark.parametrize(
    ("items", "values", "words"),
    [
        ([line(0.5, 10)], [8.5, 9, 10, 10.5, 11, 14.5], "to ms"),
        ([line(2), line(7, unit="s")], [-6, -4, 0, 2, 4, 18], "the first is used"),
        ([line(1, last=0), line(10, first=1)], [-3, -2, 0, 10, 20, 90], "to ms"),
        ([mapping(first=0, last=2, RealWorldValueLUTData=[5.0, 6.5, 20.0])], [0, 0, 5, 6.5, 20, 0], "12 pixels lie"),
    ],
)
def test_real_world_values_come_from_the_stored_ones_and_not_the_rescaled(tmp_path, items, values, words):
    found = read(tmp_path, Modality="MR", RescaleSlope=3, RescaleIntercept=1, RealWorldValueMappingSequence=items)
    assert found[:2] == (values, "ms") and words in found[2]


def test_a_rescale_with_a_unit_stays_and_the_mapping_is_named(tmp_path):
    pet = {"Modality": "PT", "Units": "BQML", "RescaleSlope": 2, "RescaleIntercept": 0}
    values, unit, notices = read(tmp_path, **pet, RealWorldValueMappingSequence=[line(0.1, unit="g/ml{SUVbw}")])
    assert (values, unit) == ([2 * each for each in STORED], "Bq/ml") and "g/ml{SUVbw}, is not applied" in notices


def test_an_export_keeps_mapped_values_and_their_unit(tmp_path):
    read(tmp_path / "in", Modality="MR", RealWorldValueMappingSequence=[line(4, 20)])
    scan = read_volume(tmp_path / "in")
    write_series(tmp_path / "out", scan, scan, scan)
    back = read_volume(tmp_path / "out")
    assert (back.data[:, 0, 0].tolist(), back.metadata.unit) == ([8, 12, 20, 24, 28, 56], "ms")


@pytest.mark.parametrize(
    ("stored", "padding", "values", "words"),
    [
        ([-2000, 24, 1024], [-2000], [-3024, -1000, 0], "takes them for air"),
        ([-2000, 24, 1024], [63536], [-3024, -1000, 0], "takes them for air"),
        ([30000, 30005, 24, 1064], [30000, 30010], [-1000, -1000, -1000, 40], "set to -1000"),
        ([24, 1024, 2024], [1024], [-1000, 0, 1000], "it is kept"),
    ],
)
def test_the_padding_of_a_ct_is_reported_and_never_reads_as_tissue(tmp_path, stored, padding, values, words):
    found = read(tmp_path, stored, padding, RescaleSlope=1, RescaleIntercept=-1024)
    assert found[0] == values and words in found[2]


def test_other_padding_is_zero_and_needs_no_notice_if_it_was(tmp_path):
    assert read(tmp_path / "high", [4095, 3, 70], [4095], Modality="MR")[0] == [0, 3, 70]
    assert read(tmp_path / "low", [-2000, 3, 70], [-2000], Modality="MR")[0] == [0, 3, 70]
    assert read(tmp_path / "zero", [0, 3, 70], [0], Modality="MR") == ([0, 3, 70], None, "")
