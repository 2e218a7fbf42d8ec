"""Diffusion tensors, from a file in any layout or fitted to a diffusion-weighted scan."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from engine.arrays import Bools
from engine.errors import InputError
from engine.image import TensorVolume, Volume
from engine.image.tensors import TensorLayout
from engine.io.files import PathLike, reading
from engine.io.images import tensor_layouts
from engine.io.images.gradients import read_gradients
from engine.io.images.reading import gradient_tables, load_volumes, volume_count
from engine.io.images.tensor_layouts import LAYOUTS, from_layout
from engine.io.stored import Form, StoredImage

# An unmasked fit is mostly noise, of which far fewer than all tensors are positive. A wrong order leaves next to none.
_LEAST_POSITIVE_SHARE = 0.05
_PLAUSIBLE_MD = (2e-5, 5e-3)


class UnknownLayout(InputError):
    """Six volumes that do not say which is which. `suggested` is the layout that fits their values best."""

    def __init__(self, path: Path, suggested: TensorLayout) -> None:
        super().__init__(
            f"{path} holds six volumes and does not name their layout. Its values fit {LAYOUTS[suggested].title} "
            f"best. If that is what wrote it, add --tensor-layout {suggested}. The choices are {', '.join(LAYOUTS)}."
        )
        self.path, self.suggested = path, suggested

    def __reduce__(self) -> tuple[type["UnknownLayout"], tuple[Path, TensorLayout]]:
        return type(self), (self.path, self.suggested)


def holds_tensors(path: PathLike) -> bool:
    """Whether the header promises six values a voxel. A file that cannot be read does not."""
    return volume_count(Path(path)) == 6 and gradient_tables(path) is None


def is_dwi(path: PathLike) -> bool:
    """Whether it has several volumes, and a `.bval` and a `.bvec` of the same stem."""
    return volume_count(Path(path)) > 1 and gradient_tables(path) is not None


def read_tensors(path: PathLike, *, layout: TensorLayout | None = None, form: Form = "sform") -> TensorVolume:
    """Tensors along the world's axes. Six volumes need a `layout`, unless their header says symmetric matrix.

    A diffusion-weighted scan is fitted, and `layout` then only says how its tensors will be written.
    """
    path = Path(path)
    if layout is not None and layout not in LAYOUTS:
        raise InputError(f"Unknown tensor layout {layout!r}. Choose from {', '.join(LAYOUTS)}.")
    with reading(path) as file:
        stored, source = load_volumes(path, file, form)
    volumes, tables = stored.data.shape[3], gradient_tables(path)
    if tables and volumes > 1:
        tensors, notices = _fitted(path, stored, tables, layout or "symmatrix")
    elif volumes == 6:
        layout, notices = _layout_of(path, stored, layout)
        tensors = TensorVolume(from_layout(stored.data, stored.grid, layout), stored.grid, layout=layout)
    else:
        raise InputError(
            f"Cannot read {path} as tensors: it holds {volumes} volume{'s' * (volumes > 1)}. Tensors have six, "
            "and a diffusion-weighted scan needs a .bval and a .bvec of the same name beside it."
        )
    if not tensors.md.data.any():
        raise InputError(f"Cannot read {path}: no voxel holds a tensor.")
    if not _PLAUSIBLE_MD[0] <= tensors.typical_md <= _PLAUSIBLE_MD[1]:
        notices.append(f"Its mean diffusivity reads {tensors.typical_md:.2g} mm²/s, unlike tissue. Check its unit.")
    source = replace(source, notices=(*source.notices, *notices))
    return replace(tensors, metadata=replace(stored.metadata, unit="mm2/s"), source=source)


def _layout_of(path: Path, stored: StoredImage, given: TensorLayout | None) -> tuple[TensorLayout, list[str]]:
    sample, notices = tensor_layouts.sample_of(stored.data), []
    if not len(sample):
        raise InputError(f"Cannot read {path}: the image is blank: no voxel holds a tensor.")
    likeliest = tensor_layouts.likeliest_layout(sample)
    best = tensor_layouts.positive_share(sample, likeliest)
    # Six frames of a scan make a positive tensor now and then by chance, but unlike tensors have no negative entry.
    if best < (0.5 if sample.min() >= 0 else _LEAST_POSITIVE_SHARE):
        raise InputError(f"Cannot read {path}: its six volumes are not diffusion tensors in any layout that we know.")
    layout = given
    if stored.content == "matrices" and (given is None or not LAYOUTS[given].is_declared):
        layout = tensor_layouts.matrix_layout(sample)
        if given is not None and given == likeliest:  # The values bear the user out against the header.
            layout = given
        elif given is not None:
            notices.append(f"Its header names its layout, so it is read as {layout} and not as {given}.")
        elif layout == "dtitk":
            notices.append("Its values are of the size of DTI-TK's, so they are read in units of 0.001 mm²/s.")
    if layout is None:
        raise UnknownLayout(path, likeliest)
    if (share := tensor_layouts.positive_share(sample, layout)) < best / 2:
        raise InputError(
            f"Cannot read {path} as {layout}: only {share:.0%} of its tensors would be positive, "
            f"against {best:.0%} with --tensor-layout {likeliest}."
        )
    return layout, notices


def _fitted(
    path: Path, stored: StoredImage, tables: tuple[Path, Path], layout: TensorLayout
) -> tuple[TensorVolume, list[str]]:
    from engine.preprocess.diffusion import fit_tensors, usable_volumes, without_scalp

    b_values, directions = read_gradients(*tables, stored.data.shape[3])
    try:
        used = usable_volumes(b_values, directions)
    except InputError as error:
        raise InputError(f"Cannot fit tensors to {path}: {error}") from error
    signals, b_values = stored.data if used.all() else stored.data[..., used], b_values[used]
    unweighted = signals[..., b_values <= b_values.min() + 0.05 * b_values.max()].mean(axis=3, dtype=np.float32)
    tissue = _tissue(Volume(unweighted, stored.grid))
    brain = without_scalp(Volume(unweighted, stored.grid), tissue)
    fitted = fit_tensors(signals, b_values, directions[used], brain)
    notices = [] if brain is tissue else ["Tensors are fitted within the brain. What seems to be scalp is left out."]
    if not used.all():
        notices.append(
            f"Tensors are fitted to {used.sum()} of its {len(used)} volumes, those with a direction "
            f"and b up to {b_values.max():g} s/mm²."
        )
    return TensorVolume(from_layout(fitted, stored.grid, "fsl"), stored.grid, layout=layout), notices


def _tissue(unweighted: Volume) -> Bools:
    """Where there is signal to fit. In air the fit is noise, with an FA as high as that of white matter."""
    from engine.preprocess.foreground import filled_foreground
    from engine.preprocess.intensity import normalised

    measured = unweighted.data > 0
    if np.ptp(unweighted.finite_data) == 0:
        return measured
    return np.asarray(measured & filled_foreground(normalised(unweighted, "diffusion-weighted")))
