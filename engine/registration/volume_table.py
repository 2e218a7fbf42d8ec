"""`volumes.csv`: each region's size before and after it is carried onto the fixed scan."""

from collections.abc import Mapping
from pathlib import Path

from engine.image import LabelMap
from engine.io.tables import Cell, write_csv
from engine.measure.volumes import volumes_ml

_VANISHED = "vanished: no voxel of it lands on the fixed scan"


def write_volumes(
    path: Path, moving: LabelMap, carried: LabelMap, fixed: LabelMap | None, dice: Mapping[int, float]
) -> tuple[int, ...]:
    """Write a row for every label of any map, and return the moving labels of which nothing was carried."""
    before, after = volumes_ml(moving), volumes_ml(carried)
    columns = {"volume_in_moving_scan_ml": before, "volume_carried_onto_fixed_scan_ml": after}
    names = dict(moving.names)
    if fixed is not None:
        columns["volume_of_given_fixed_labels_ml"] = volumes_ml(fixed)
        names = {**fixed.names, **names}
    vanished = tuple(sorted(before.keys() - after.keys()))
    rows: list[list[Cell]] = [
        [
            label,
            names.get(label, ""),
            *(column.get(label, 0.0) for column in columns.values()),
            *([] if fixed is None else [dice.get(label)]),
            _VANISHED if label in vanished else "",
        ]
        for label in sorted(set().union(*columns.values()))
    ]
    write_csv(path, ["label", "name", *columns, *([] if fixed is None else ["dice"]), "note"], rows)
    return vanished
