"""Another tool's transform as a registration, for our views and our verdict."""

from collections.abc import Sequence

from engine.image import Volume
from engine.io.files import PathLike
from engine.io.transforms.formats import read_transform, transform_files
from engine.registration.pyramid import Pyramid
from engine.registration.result import Registration
from engine.registration.settings import Level, Settings, Stage
from engine.transforms import Affine, Warp


def read_between(
    paths: Sequence[PathLike], fixed: Volume, moving: Volume, kind: str | None
) -> tuple[Affine, Warp | None]:
    """As `read_transform`, with a warp's linear part fitted over the fixed scan's anatomy."""
    return read_transform(paths, fixed.grid, moving.grid, kind=kind, anatomy=lambda: Pyramid.of(fixed, "fixed").outline)


def imported(paths: Sequence[PathLike], fixed: Volume, moving: Volume, *, kind: str | None = None) -> Registration:
    """`paths` and `kind` are as for `read_transform`. The settings are a stage that runs no iteration."""
    affine, warp = read_between(paths, fixed, moving, kind)
    stage = Stage(model="affine" if warp is None else "syn", schedule=(Level(shrink=1, iterations=0),))
    return Registration(
        affine=affine,
        warp=warp,
        fixed_grid=fixed.grid,
        moving_grid=moving.grid,
        settings=Settings(start="header", stages=(stage,)),
        imported_from=tuple(path.absolute() for path in transform_files(paths)),
    )
