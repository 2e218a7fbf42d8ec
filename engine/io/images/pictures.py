"""PNG and TIFF pictures, as 2-D scans. The pages of a TIFF are the slices of a 3-D one, unless it says otherwise."""

import io
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, Literal

import numpy as np

from engine.arrays import AnyArray
from engine.errors import InputError
from engine.image import Grid
from engine.io.images.tiff_stacks import PageLayout, described_layout
from engine.io.stored import ImageFormat, StoredImage, brightness, even_times
from engine.io.voxels import BEST_RATIO, check_fits, too_short

_UNPLACED = "A picture gives no orientation and no scale: its sides may be wrong, and a pixel is taken to be 1 mm."
_SCALED = "A picture gives no orientation: its sides may be wrong. By its resolution, a pixel is {:.3g} × {:.3g} mm."
_SCREEN_DPI = (1, 72, 96)  # What programs write when they know no scale.
_MOST_PAGES = 10_000
_DESCRIPTION, _X_RESOLUTION, _Y_RESOLUTION = 270, 282, 283


@contextmanager
def _opened(file: BinaryIO, kind: Literal["PNG", "TIFF"]) -> Iterator[Any]:
    """Pillow's picture. Its errors become ours."""
    from PIL import Image, UnidentifiedImageError

    try:
        with warnings.catch_warnings(action="ignore"):
            warnings.simplefilter("error", Image.DecompressionBombWarning)
            with Image.open(file, formats=[kind]) as picture:
                yield picture
    except InputError:
        raise
    except UnidentifiedImageError as error:
        raise InputError(f"it is not a {kind} picture.") from error
    except (Image.DecompressionBombWarning, Image.DecompressionBombError) as error:
        raise InputError("its header claims more pixels than a slice could have.") from error
    except (OSError, SyntaxError, ValueError, TypeError, LookupError, ArithmeticError, EOFError, struct.error) as error:
        raise InputError("the picture is cut off or damaged. Copy or download it again.") from error


def _read(file: BinaryIO, kind: Literal["PNG", "TIFF"]) -> StoredImage:
    """Grey values keep their depth, and transparency is passed over."""
    size = file.seek(0, io.SEEK_END)
    with _opened(file, kind) as picture:
        if kind == "PNG" and getattr(picture, "n_frames", 1) > 1:
            raise InputError("it is an animation, and a single picture is needed.")
        count = _count_pages(picture)
        shape = (*picture.size, count)
        if shape[0] * shape[1] * count > 8 * BEST_RATIO * size:
            raise too_short(shape)
        check_fits(shape, 8)
        layout = _layout(picture, count) if kind == "TIFF" else PageLayout({"Z": 1, "C": 1, "T": 1})
        edges = layout.pixel_mm or (_pixel_mm(picture) if kind == "TIFF" else None)
        pages = [_brightness(picture, page) for page in range(count)]
        data = layout.arrange(np.stack([pixels for pixels, _ in pages]).T)

    slices, channels, times = (layout.counts[axis] for axis in "ZCT")
    notices = [_SCALED.format(*edges) if edges else _UNPLACED, *layout.notices]
    notices += {notice for _, told in pages for notice in told}
    if slices > 1 and not layout.slice_mm:
        notices.append(f"Its {slices} pages are taken as slices 1 mm apart, from below.")
    if channels > 1:
        notices.append(f"Its {channels} channels are volumes{', next to each other at each time' * (times > 1)}.")
    # As ITK places a picture: columns run to the left and rows to the back, so an axial view shows it upright.
    across, down = edges or (1.0, 1.0)
    matrix = np.diag([-across, -down, layout.slice_mm if layout.slice_mm and slices > 1 else 1, 1])
    grid = Grid((shape[0], shape[1], slices), matrix, 2 + (slices > 1))
    times_s = even_times(times, *layout.time_step) if channels == 1 else None
    return StoredImage(data, grid, notices=tuple(notices), times_s=times_s)


def _layout(picture: Any, pages: int) -> PageLayout:
    """Of a TIFF, from its first page."""
    picture.seek(0)
    description = picture.tag_v2.get(_DESCRIPTION, "")
    with suppress(UnicodeError):  # Pillow takes every text for Latin-1, and OME's is UTF-8.
        description = (description if isinstance(description, bytes) else str(description).encode("latin-1")).decode()
    across, down = (float(picture.tag_v2.get(tag, 1)) for tag in (_X_RESOLUTION, _Y_RESOLUTION))
    described = described_layout(str(description), pages, len(picture.getbands()), (across, down))
    return described or PageLayout({"Z": pages, "C": 1, "T": 1})


def _count_volumes(path: Path, file: BinaryIO) -> int:
    with _opened(file, "TIFF") as picture:
        return _layout(picture, _count_pages(picture)).volumes


def _pixel_mm(picture: Any) -> tuple[float, float] | None:
    dpi = [float(each) for each in picture.info.get("dpi", ())]
    if len(dpi) != 2 or not all(0 < each < 1e9 for each in dpi) or dpi[0] in _SCREEN_DPI:
        return None
    return 25.4 / dpi[0], 25.4 / dpi[1]


def _count_pages(picture: Any) -> int:
    first, count = picture.size, 1
    try:
        while count <= _MOST_PAGES:
            picture.seek(count)
            count += 1
            if picture.size != first:
                raise InputError("its pages differ in size, so they are not the slices of one scan.")
        raise InputError(f"it has more than {_MOST_PAGES} pages.")
    except EOFError:
        picture.seek(0)
    return count


def _brightness(picture: Any, page: int) -> tuple[AnyArray, tuple[str, ...]]:
    picture.seek(page)
    is_grey = picture.mode in ("L", "LA", "F") or picture.mode.startswith("I")
    pixels = np.array(picture if is_grey else picture.convert("RGBA"))
    return (pixels if pixels.ndim == 2 else pixels[..., 0], ()) if is_grey else brightness(pixels)


PNG = ImageFormat("PNG", (".png",), lambda path, file, form: _read(file, "PNG"))
TIFF = ImageFormat("TIFF", (".tif", ".tiff"), lambda path, file, form: _read(file, "TIFF"), _count_volumes)
