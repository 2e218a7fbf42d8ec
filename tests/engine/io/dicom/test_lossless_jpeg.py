"""Lossless JPEG, which dcm2niix decodes. The frames are encoded here, by annex H of ITU-T T.81."""

import struct

import numpy as np
import pytest
from pydicom.encaps import encapsulate
from pydicom.uid import UID

from engine.errors import InputError
from engine.io.dicom import read_dicom
from tests.dicom_phantoms import image, save


def encoded(values, bits, predictor):
    x, stream = values.astype(int) % (1 << bits), ""
    for row, column in np.ndindex(x.shape):
        a, b, c = x[row, column - 1], x[row - 1, column], x[row - 1, column - 1]
        guess = (a, b, c, a + b - c, a + (b - c >> 1), b + (a - c >> 1), a + b >> 1)[predictor - 1]
        guess = guess if row and column else b if row else a if column else 1 << bits - 1
        difference = int((x[row, column] - guess + 32767) % 65536 - 32767)
        size = abs(difference).bit_length()
        stream += f"{size:05b}" + (f"{(difference - (difference < 0)) % (1 << size):0{size}b}" if 0 < size < 16 else "")
    stream += "1" * (-len(stream) % 8)
    segments = {
        0xC3: struct.pack(">BHHB", bits, *x.shape, 1) + b"\x01\x11\0",
        0xC4: bytes([0, 0, 0, 0, 0, 17, *[0] * 11, *range(17)]),  # Every size has a code of five bits.
        0xDA: bytes([1, 1, 0, predictor, 0, 0]),
    }
    head = b"".join(struct.pack(">BBH", 0xFF, mark, len(body) + 2) + body for mark, body in segments.items())
    return b"\xff\xd8" + head + int(stream, 2).to_bytes(len(stream) // 8).replace(b"\xff", b"\xff\0") + b"\xff\xd9"


def read(folder, values, bits, predictor, syntax="1.2.840.10008.1.2.4.57"):
    datasets = [image(values, (0, 0, k), BitsStored=bits, HighBit=bits - 1) for k in range(2)]
    for dataset in datasets:
        dataset.file_meta.TransferSyntaxUID = UID(syntax)
        dataset.add_new("PixelData", "OB", encapsulate([encoded(values, bits, predictor)]))
        dataset["PixelData"].is_undefined_length = True
    save(folder, datasets)
    return read_dicom(folder)[0].data[:, :, 0, 0].T


VALUES = np.random.default_rng(0).integers(-1000, 2000, (10, 12))


@pytest.mark.parametrize("bits", [12, 13, 14, 15, 16])
def test_air_stays_negative_at_any_depth(tmp_path, bits):
    assert np.array_equal(read(tmp_path, VALUES, bits, 1), VALUES)


@pytest.mark.parametrize("predictor", range(2, 8))
def test_every_predictor_is_exact_or_refused(tmp_path, predictor):
    assert np.array_equal(read(tmp_path / "positive", VALUES + 1000, 16, predictor), VALUES + 1000)
    if predictor < 5:
        assert np.array_equal(read(tmp_path / "signed", VALUES, 16, predictor), VALUES)
    else:
        with pytest.raises(InputError, match=f"predictor {predictor}.*Export it uncompressed"):
            read(tmp_path / "signed", VALUES, 16, predictor)


def test_an_unknown_encoding_is_named_and_not_called_damage(tmp_path):
    read(tmp_path, VALUES, 16, 1, "1.2.840.10008.1.2.4.70")
    for path in tmp_path.iterdir():
        path.write_bytes(path.read_bytes().replace(b"1.2.840.10008.1.2.4.70", b"1.2.840.99999.1.2.4.70"))
    with pytest.raises(InputError, match=r"stored as 1\.2\.840\.99999"):
        read_dicom(tmp_path)
