"""PNG and TIFF pictures, as 2-D scans. The pages of a TIFF are the slices of a 3-D one."""

import io
import struct
import warnings
from typing import Any, BinaryIO, Literal

import numpy as np

from engine.arrays import AnyArray
from engine.errors import InputError
from engine.image import Grid
from engine.io.stored import ImageFormat, StoredImage
from engine.io.voxels import BEST_RATIO, LUMINANCE, check_fits, too_short

_UNPLACED = "A picture gives no orientation and no scale: its sides may be wrong, and a pixel is taken to be 1 mm."
_SCALED = "A picture gives no orientation: its sides may be wrong. By its resolution, a pixel is {:.3g} × {:.3g} mm."
_SCREEN_DPI = (1, 72, 96)  # What programs write when they know no scale.
_MOST_PAGES = 10_000


def _read(file: BinaryIO, kind: Literal["PNG", "TIFF"]) -> StoredImage:
    """Grey values keep their depth, and transparency is passed over."""
    from PIL import Image, UnidentifiedImageError

    size = file.seek(0, io.SEEK_END)
    try:
        with warnings.catch_warnings(action="ignore"):
            warnings.simplefilter("error", Image.DecompressionBombWarning)
            with Image.open(file, formats=[kind]) as picture:
                if kind == "PNG" and getattr(picture, "n_frames", 1) > 1:
                    raise InputError("it is an animation, and a single picture is needed.")
                edges = _pixel_mm(picture) if kind == "TIFF" else None
                pages = _pages(picture, size)
    except InputError:
        raise
    except UnidentifiedImageError as error:
        raise InputError(f"it is not a {kind} picture.") from error
    except (Image.DecompressionBombWarning, Image.DecompressionBombError) as error:
        raise InputError("its header claims more pixels than a slice could have.") from error
    except (OSError, SyntaxError, ValueError, TypeError, LookupError, ArithmeticError, EOFError, struct.error) as error:
        raise InputError("the picture is cut off or damaged. Copy or download it again.") from error

    notices = [_SCALED.format(*edges) if edges else _UNPLACED]
    if any(coloured for _, coloured in pages):
        notices.append("It is in colour, and only its brightness is used.")
    if len(pages) > 1:
        notices.append(f"Its {len(pages)} pages are taken as slices 1 mm apart, from below.")
    grey = np.stack([pixels for pixels, _ in pages]).T
    # As ITK places a picture: columns run to the left and rows to the back, so an axial view shows it upright.
    across, down = edges or (1.0, 1.0)
    grid = Grid((grey.shape[0], grey.shape[1], len(pages)), np.diag([-across, -down, 1, 1]), 2 + (len(pages) > 1))
    return StoredImage(grey[..., np.newaxis], grid, notices=tuple(notices))


def _pixel_mm(picture: Any) -> tuple[float, float] | None:
    dpi = [float(each) for each in picture.info.get("dpi", ())]
    if len(dpi) != 2 or not all(0 < each < 1e9 for each in dpi) or dpi[0] in _SCREEN_DPI:
        return None
    return 25.4 / dpi[0], 25.4 / dpi[1]


def _pages(picture: Any, size: int) -> list[tuple[AnyArray, bool]]:
    """Each page's brightness, and whether it is in colour."""
    first, count = picture.size, 1
    try:
        while count <= _MOST_PAGES:
            picture.seek(count)
            count += 1
            if picture.size != first:
                raise InputError("its pages differ in size, so they are not the slices of one scan.")
        raise InputError(f"it has more than {_MOST_PAGES} pages.")
    except EOFError:
        shape = (*first, count)
    if first[0] * first[1] * count > 8 * BEST_RATIO * size:
        raise too_short(shape)
    check_fits(shape, 8)
    return [_brightness(picture, page) for page in range(count)]


def _brightness(picture: Any, page: int) -> tuple[AnyArray, bool]:
    picture.seek(page)
    is_grey = picture.mode in ("L", "LA", "F") or picture.mode.startswith("I")
    pixels = np.array(picture if is_grey else picture.convert("RGBA"))
    if not is_grey and np.ptp(pixels[..., :3], axis=2).any():
        return pixels[..., :3] @ LUMINANCE, True
    return pixels if pixels.ndim == 2 else pixels[..., 0], False


PNG = ImageFormat("PNG", (".png",), lambda path, file, form: _read(file, "PNG"))
TIFF = ImageFormat("TIFF", (".tif", ".tiff"), lambda path, file, form: _read(file, "TIFF"))
