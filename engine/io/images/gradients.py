"""FSL's tables of diffusion weighting: `.bval` and `.bvec`."""

import math
import re
from pathlib import Path

import numpy as np

from engine.arrays import Doubles
from engine.errors import InputError
from engine.io.files import reading
from engine.io.text import decode_text

_UNIT_LENGTH_SLACK = 0.01
# In s/mm². A table outside this range is in another unit.
_PLAUSIBLE_LARGEST_B = (50, 100_000)


def gradient_files(stem: Path) -> tuple[Path, Path] | None:
    """The two tables that go with an image, given its path less the extensions."""
    for endings in ((".bval", ".bvec"), (".bvals", ".bvecs")):
        bval, bvec = (stem.with_name(stem.name + ending) for ending in endings)
        if bval.is_file() and bvec.is_file():
            return bval, bvec
    return None


def read_gradients(bval: Path, bvec: Path, volumes: int) -> tuple[Doubles, Doubles]:
    """b-values, (n,), and directions, (n, 3), along FSL's voxel axes. A direction has length 1, or 0 for none.

    Vectors of other lengths scale their b-values by their square, as scanners mean them to.
    """
    with reading(bval) as file:
        b_values = np.array([value for row in _rows(decode_text(file)) for value in row])
        if len(b_values) != volumes:
            raise InputError(f"it holds {len(b_values)} b-values, and the scan has {volumes} volumes.")
        if not (b_values >= 0).all():
            raise InputError("b-values must be numbers that are not negative.")
        if not _PLAUSIBLE_LARGEST_B[0] <= b_values.max() <= _PLAUSIBLE_LARGEST_B[1]:
            raise InputError(f"its largest b-value is {b_values.max():g}. Give them in s/mm², such as 1000.")
    with reading(bvec) as file:
        rows = _rows(decode_text(file))
        lengths = {len(row) for row in rows}
        if (len(rows), lengths) not in ((3, {volumes}), (volumes, {3})):
            held = " or ".join(map(str, sorted(lengths))) or "no"
            raise InputError(f"it needs 3 rows of {volumes} numbers, one a volume, and has {len(rows)} of {held}.")
        vectors = np.array(rows).T if len(rows) == 3 else np.array(rows)
        vectors[b_values == 0] = 0  # Some converters write NaN there.
        if not np.isfinite(vectors).all() or np.abs(vectors).max() > 2:
            raise InputError("a weighted volume's direction must be three numbers between −1 and 1.")
    norms = np.linalg.norm(vectors, axis=1)
    scales = np.where((norms > 0) & (np.abs(norms - 1) > _UNIT_LENGTH_SLACK), norms**2, 1)
    return b_values * scales, vectors / np.where(norms > 0, norms, 1)[:, None]


def _rows(text: str) -> list[list[float]]:
    """Numbers apart by spaces or semicolons, or else by commas. `#` starts a comment."""
    rows = []
    for number, line in enumerate(text.replace("−", "-").split("\n"), 1):
        words = re.sub(r",(\s|$)", " ", line.partition("#")[0]).replace(";", " ").replace('"', "").split()
        if len(words) == 1:
            words = [word for word in words[0].split(",") if word]
        if words:
            rows.append([_number(word, number) for word in words])
    return rows


def _number(word: str, line: int) -> float:
    try:
        if not math.isinf(value := float(word)):
            return value
    except ValueError:
        pass
    advice = " Write a decimal point, and no separator of thousands." if "," in word else ""
    raise InputError(f"{word[:20]!r} on line {line} is not a number.{advice}")
