"""Tables of volumes: each region before and after it is carried onto the fixed scan, and left against right."""

import re
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

from engine.image import LabelMap
from engine.io.files import PathLike
from engine.io.tables import Cell, write_csv, write_xlsx
from engine.measure.volumes import covered_ml, volumes_ml

_VANISHED = "vanished: no voxel of it lands on the fixed scan"
_COVERED = "measured whole: in the label image, smaller regions cover {:.4g} mL of it"
_SIDES = dict.fromkeys(("left", "lh", "l"), "left") | dict.fromkeys(("right", "rh", "r"), "right")
_ASYMMETRY = "100 × (left − right) / their mean. Positive: the label named left is the larger. Sides go by the names."
_MEANINGS = {
    "volume_ml": "The label's voxels, in millilitres.",
    "volume_in_moving_scan_ml": "Before: the label as it was given, in the moving scan.",
    "volume_carried_onto_fixed_scan_ml": "After: the label on the fixed scan. Any part outside that scan is left out.",
    "volume_of_given_fixed_labels_ml": "The label as it was given for the fixed scan.",
    "dice": "Overlap of the carried and the given label, from 0 to 1.",
    "change_moving_to_fixed_percent": "100 × (after − before) / before. Negative: smaller on the fixed scan.",
    "opposite_label": "The label with the same name on the other side.",
    "asymmetry_percent": _ASYMMETRY,
    "asymmetry_in_moving_scan_percent": _ASYMMETRY,
    "asymmetry_on_fixed_scan_percent": _ASYMMETRY,
}


def write_volumes(
    path: Path, moving: LabelMap, carried: LabelMap, fixed: LabelMap | None, dice: Mapping[int, float]
) -> tuple[int, ...]:
    """Write a row for every label of any map, and return the moving labels of which nothing was carried."""
    before, after = volumes_ml(moving), volumes_ml(carried)
    volumes = {"volume_in_moving_scan_ml": before, "volume_carried_onto_fixed_scan_ml": after}
    names = {**carried.names, **moving.names}
    if fixed is not None:
        volumes["volume_of_given_fixed_labels_ml"] = volumes_ml(fixed)
        names = {**fixed.names, **names}
    labels, vanished = sorted(set().union(*volumes.values())), tuple(sorted(before.keys() - after.keys()))
    pairs = left_right_pairs(names)
    covered = {label: _COVERED.format(ml) for label, ml in covered_ml(carried).items()}
    columns: dict[str, Mapping[int, Cell]] = {
        "name": names,
        **{title: dict.fromkeys(labels, 0.0) | column for title, column in volumes.items()},
        **({} if fixed is None else {"dice": dice}),
        "note": covered | dict.fromkeys(vanished, _VANISHED),
        "change_moving_to_fixed_percent": {
            label: round(100 * (after[label] / before[label] - 1), 3) + 0.0 for label in before.keys() & after.keys()
        },
        "opposite_label": _opposites(pairs),
        "asymmetry_in_moving_scan_percent": _asymmetry(pairs, before),
        "asymmetry_on_fixed_scan_percent": _asymmetry(pairs, after),
    }
    _write(path, labels, columns)
    return vanished


def write_label_volumes(path: PathLike, labels: LabelMap) -> None:
    """The volumes of one label map, as a workbook if the name ends in `.xlsx` and otherwise as CSV."""
    volumes, pairs = volumes_ml(labels), left_right_pairs(labels.names)
    columns: dict[str, Mapping[int, Cell]] = {"name": labels.names, "volume_ml": volumes}
    columns |= {"opposite_label": _opposites(pairs), "asymmetry_percent": _asymmetry(pairs, volumes)}
    _write(Path(path), sorted(volumes), columns)


def left_right_pairs(names: Mapping[int, str]) -> dict[int, int]:
    """The right label of each left one whose name differs only in its side, as in Left-Putamen or Precentral_L."""
    found: dict[tuple[str, ...], list[tuple[str, int]]] = defaultdict(list)
    for label, name in names.items():
        words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())
        sides = [word for word in words if word in _SIDES]
        if len(sides) == 1:
            found[tuple(word for word in words if word not in _SIDES)].append((_SIDES[sides[0]], label))
    groups = (sorted(group) for group in found.values())
    return {group[0][1]: group[1][1] for group in groups if [side for side, _ in group] == ["left", "right"]}


def _opposites(pairs: Mapping[int, int]) -> dict[int, int]:
    return {**pairs, **{right: left for left, right in pairs.items()}}


def _asymmetry(pairs: Mapping[int, int], volumes: Mapping[int, float]) -> dict[int, float]:
    """The same figure for both labels of a pair, and none if either is absent."""
    return {
        label: round(200 * (volumes[left] - volumes[right]) / (volumes[left] + volumes[right]), 3) + 0.0
        for left, right in pairs.items()
        if left in volumes and right in volumes
        for label in (left, right)
    }


def _write(path: Path, labels: list[int], columns: Mapping[str, Mapping[int, Cell]]) -> None:
    header = ["label", *columns]
    rows: list[list[Cell]] = [[label, *(column.get(label) for column in columns.values())] for label in labels]
    if path.suffix.lower() == ".xlsx":
        meanings = [(title, _MEANINGS[title]) for title in header if title in _MEANINGS]
        write_xlsx(path, {"Volumes": [header, *rows], "Columns": [("column", "meaning"), *meanings]})
    else:
        write_csv(path, header, rows)
