"""Landmark pairs as a table: one pair a row, in RAS+ millimetres, which the column names say."""

import csv
import math
from pathlib import Path

import numpy as np

from engine.errors import InputError
from engine.image import Landmarks
from engine.io.files import PathLike, reading
from engine.io.tables import write_csv
from engine.io.text import decoded

COLUMNS = [f"{scan}_{axis}_mm" for scan in ("fixed", "moving") for axis in ("right", "anterior", "superior")]


def write_landmarks(path: PathLike, landmarks: Landmarks) -> None:
    write_csv(Path(path), COLUMNS, np.hstack([landmarks.fixed, landmarks.moving]).tolist())


def read_landmarks(path: PathLike) -> Landmarks:
    with reading(Path(path)) as file:
        lines = decoded(file).split("\n")
        try:
            points = np.array(_rows(lines))
        except csv.Error as error:
            raise InputError(f"it is not a table: {error}.") from error
        if not len(points):
            raise InputError("it holds no landmarks.")
        return Landmarks(points[:, :3], points[:, 3:])


def _rows(lines: list[str]) -> list[list[float]]:
    for start, line in enumerate(lines):
        for delimiter in ",;\t":
            names = [cell.strip().lower() for cell in next(csv.reader([line], delimiter=delimiter), [])]
            if all(names.count(column) == 1 for column in COLUMNS):
                rows = enumerate(csv.reader(lines[start + 1 :], delimiter=delimiter), start + 2)
                return [_numbers(row, names, number) for number, row in rows if "".join(row).strip()]
    raise InputError(f"no row names each of these columns once: {', '.join(COLUMNS)}.")


def _numbers(row: list[str], names: list[str], line: int) -> list[float]:
    if "".join(row[len(names) :]).strip():
        raise InputError(f"line {line} has more cells than there are columns. Are its decimal commas quoted?")
    numbers = []
    for column in COLUMNS:
        cell = "".join(row[names.index(column) :][:1]).strip()
        try:
            numbers.append(float(cell.replace(",", ".").replace("−", "-")))
        except ValueError:
            numbers.append(math.nan)
        if not math.isfinite(numbers[-1]):
            raise InputError(f"line {line} has {cell!r} for {column}, which is not a number.")
    return numbers
