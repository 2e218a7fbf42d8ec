"""4 x 4 matrices as text. FSL's FLIRT and greedy write the same sixteen numbers and mean different things by them.

FLIRT's carries the moving scan's scaled voxels to the fixed scan's; greedy's, fixed points to moving ones in RAS.
"""

import re
from pathlib import Path

import numpy as np

from engine.arrays import Doubles
from engine.errors import InputError
from engine.image import Grid
from engine.image.grid import apply_matrix
from engine.io.stored import fsl_matrix
from engine.io.text import write_text
from engine.transforms import Affine

_FLIRT_ROW = re.compile(r"(\S+  ){4}")
_SAME_MM = 0.01
_OVERLAPPING, _APART = 0.5, 0.05


class UnknownKind(InputError):
    """A file may be any of several tools'. Ask the user which of `kinds` it is, and pass the answer as `kind`."""

    def __init__(self, message: str, kinds: tuple[str, ...] = ("fsl", "greedy")) -> None:
        super().__init__(message)
        self.kinds = kinds


def parse_matrix(text: str) -> Affine:
    """The sixteen numbers as they stand, which is how greedy means them."""
    rows = [row for line in text.replace("−", "-").split("\n") if (row := line.partition("#")[0].strip(" \t,;"))]
    cells = [row.replace(";", " ").split() for row in rows]
    if "." in text or any(len(row) != 4 for row in cells):  # Then commas are no decimal marks.
        cells = [re.split(r"[\s,;]+", row) for row in rows]
    try:
        matrix = [
            [float.fromhex(cell) if "0x" in cell else float(cell.replace(",", ".")) for cell in row] for row in cells
        ]
    except (ValueError, OverflowError):
        matrix = []
    if [len(row) for row in matrix] != [4] * 4 or not np.abs(matrix).max() < 1e9:
        raise InputError("it is neither an ITK transform nor four rows of four numbers, as FLIRT and greedy write.")
    return Affine(np.array(matrix))


def scaled_from_world(grid: Grid) -> Doubles:
    """The 4 x 4 matrix from RAS+ millimetres to FSL's, in the grid's own NIfTI file or in one that we would write."""
    if grid.fsl_from_world is not None:
        return grid.fsl_from_world
    return fsl_matrix(grid, grid.spacing_mm, is_right_handed=np.linalg.det(grid.world_from_ijk) > 0)


def from_flirt(matrix: Affine, fixed: Grid, moving: Grid) -> Affine:
    """The `moving_from_fixed` in RAS+ millimetres that FLIRT's `matrix` stands for between these grids."""
    return Affine(np.linalg.inv(matrix.matrix @ scaled_from_world(moving)) @ scaled_from_world(fixed))


def write_flirt(path: Path, affine: Affine, fixed: Grid, moving: Grid) -> None:
    """Write `affine`, from fixed to moving points in RAS+ millimetres, as FLIRT's matrix between these grids."""
    matrix = scaled_from_world(fixed) @ np.linalg.inv(scaled_from_world(moving) @ affine.matrix)
    write_text(path, "".join("".join(f"{value:.12g}  " for value in row) + "\n" for row in matrix.round(12) + 0.0))


def detect_kind(text: str, fixed: Grid, moving: Grid, *, with_warp: bool) -> str | None:
    """The tool, "fsl" or "greedy", if both the layout of the text and the places of the scans speak for it.

    FLIRT ends each number with two spaces, but other tools write its matrices too. Only greedy's come `with_warp`.
    """
    as_greedy = parse_matrix(text)
    as_flirt = from_flirt(as_greedy, fixed, moving)
    if np.abs(apply_matrix(as_greedy.matrix - as_flirt.matrix, fixed.corners)).max() < _SAME_MM:
        return "greedy"
    by_flirt, by_greedy = (overlap(each, fixed, moving) for each in (as_flirt, as_greedy))
    if all(_FLIRT_ROW.fullmatch(line) for line in text.split("\n") if line.strip()):
        return "fsl" if by_flirt > _OVERLAPPING and not with_warp else None
    return "greedy" if by_greedy > _OVERLAPPING and (with_warp or by_flirt < _APART) else None


def overlap(moving_from_fixed: Affine, fixed: Grid, moving: Grid) -> float:
    """The share of the smaller field of view that lies in the other."""
    spread = (np.indices((8, 8, 8)).reshape(3, -1).T + 0.5) / 8
    shares = []
    for own, other, matrix in ((fixed, moving, moving_from_fixed), (moving, fixed, moving_from_fixed.inverse)):
        ijk = apply_matrix(other.ijk_from_world @ matrix.matrix @ own.world_from_ijk, spread * own.shape - 0.5) + 0.5
        shares.append(float(((ijk >= 0) & (ijk <= other.shape)).all(axis=1).mean()))
    return max(shares)
