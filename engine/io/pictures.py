"""PNG pictures, as 2-D scans."""

import warnings
from typing import BinaryIO

import numpy as np

from engine.errors import InputError
from engine.image import Grid
from engine.io.stored import Form, Stored

# As ITK places a picture: columns run to the left and rows to the back, so an axial view shows it upright.
_WORLD_FROM_IJK = np.diag([-1.0, -1, 1, 1])
_LUMINANCE = np.array([0.2125, 0.7154, 0.0721], np.float32)
_UNPLACED = "A picture gives no orientation and no scale: its sides may be wrong, and a pixel is taken to be 1 mm."


def read_picture(file: BinaryIO, form: Form = "sform") -> Stored:
    """Grey values of up to 16 bits are kept, and transparency is passed over."""
    from PIL import Image, UnidentifiedImageError

    try:
        with (
            warnings.catch_warnings(action="error", category=Image.DecompressionBombWarning),
            Image.open(file, formats=["PNG"]) as picture,
        ):
            if getattr(picture, "n_frames", 1) > 1:
                raise InputError("it is an animation, and a single picture is needed.")
            pixels = np.array(picture if picture.mode.startswith(("L", "I")) else picture.convert("RGBA"))
    except InputError:
        raise
    except UnidentifiedImageError as error:
        raise InputError("it is not a PNG picture.") from error
    except (Image.DecompressionBombWarning, Image.DecompressionBombError) as error:
        raise InputError("its header claims more pixels than a slice could have.") from error
    except (OSError, SyntaxError, ValueError) as error:
        raise InputError("the picture is cut off or damaged. Copy or download it again.") from error

    notices = [_UNPLACED]
    if pixels.ndim == 3 and pixels.shape[2] == 4 and np.ptp(pixels[..., :3], axis=2).any():
        pixels = pixels[..., :3] @ _LUMINANCE
        notices.append("It is in colour, and only its brightness is used.")
    grey = (pixels if pixels.ndim == 2 else pixels[..., 0]).T
    grid = Grid((grey.shape[0], grey.shape[1], 1), _WORLD_FROM_IJK, stored_axes=2)
    return Stored(grey[:, :, np.newaxis, np.newaxis], grid, notices=tuple(notices))
