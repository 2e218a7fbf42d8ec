import nibabel as nib
import numpy as np
import pytest
from PIL import Image

from engine.errors import InputError
from engine.io import read_volume, write_image


def marked(value, dtype):
    """Four rows of six, with a mark in the top row's second column."""
    pixels = np.zeros((4, 6, *np.shape(value)), dtype)
    pixels[0, 1] = value
    return Image.fromarray(pixels)


@pytest.mark.parametrize(
    ("picture", "value", "notices"),
    [
        (marked(200, np.uint8), 200, 1),
        (marked(40000, np.uint16), 40000, 1),
        (marked(True, bool), 255, 1),
        (marked((90, 255), np.uint8), 90, 1),
        (marked((90, 90, 90), np.uint8).quantize(), 90, 1),
        (marked((0, 100, 0), np.uint8), 71.54, 2),
    ],
)
def test_columns_run_to_the_left_and_rows_to_the_back(tmp_path, picture, value, notices):
    picture.save(tmp_path / "slice.PNG")
    scan = read_volume(tmp_path / "slice.PNG")
    assert scan.grid.shape == (6, 4, 1)
    assert scan.data[1, 0, 0] == scan.data.sum() == pytest.approx(value)
    assert nib.aff2axcodes(scan.grid.world_from_ijk) == ("L", "P", "S")
    assert "gives no orientation" in scan.source.notices[0] and len(scan.source.notices) == notices


def test_bad_pictures_are_refused_and_none_is_written(tmp_path):
    path = tmp_path / "slice.png"
    Image.fromarray(np.random.default_rng(0).integers(0, 255, (40, 40), np.uint8)).save(path)
    with pytest.raises(InputError, match=r"must end in \.nii\.gz, .* or \.mhd\.$"):
        write_image(tmp_path / "out.png", read_volume(path))
    for content, cause in ((path.read_bytes()[:300], "cut off"), (b"Dear colleague", "not a PNG")):
        path.write_bytes(content)
        with pytest.raises(InputError, match=rf"slice\.png: .*{cause}"):
            read_volume(path)
