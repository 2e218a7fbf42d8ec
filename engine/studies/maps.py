"""Reading back the maps that a study wrote. They may be blank, which the readers of scans refuse."""

from pathlib import Path

from engine.errors import InputError
from engine.image import Grid, Volume
from engine.io.files import reading
from engine.io.images import load_volumes


def read_map(path: Path, grid: Grid, which_grid: str) -> Volume:
    """`which_grid` names `grid` to the user, if the file lies on another."""
    with reading(path) as file:
        stored, source = load_volumes(path, file, "sform")
        if not stored.grid.matches(grid):
            raise InputError(f"it is not on {which_grid}.")
    return Volume(stored.data[..., 0], grid, source=source)
