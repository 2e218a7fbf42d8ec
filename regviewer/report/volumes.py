"""The table of label volumes."""

from engine.measure.overlap import shared_dice
from engine.measure.volumes import volumes_ml
from engine.transforms import resample
from engine.wording import counted
from regviewer.model.scene import Scene
from regviewer.report.frame import Table
from regviewer.report.text import decimal, printable, shortened

MOST_LABELS = 150
_ROWS_FOR_MORE_BLOCKS = (12, 90)
_NAME_LETTERS = {1: 70, 2: 40, 3: 26}


def volume_table(scene: Scene) -> Table | None:
    """The figures of `volumes.csv`."""
    result = scene.result
    if result is None or scene.moving_labels is None:
        return None
    moving, fixed = scene.moving_labels.image, scene.fixed_labels.image if scene.fixed_labels else None
    run = result.registration
    carried = result.corrected_labels or resample(moving, run.moving_from_fixed, onto=run.fixed_grid)
    columns = {"Moving": volumes_ml(moving), "Carried": volumes_ml(carried)}
    if fixed is not None:
        columns["Fixed"] = volumes_ml(fixed)
    dice = shared_dice(fixed, carried, moving) if fixed else {}
    names = {**(fixed.names if fixed else {}), **moving.names}
    labels = sorted(set().union(*columns.values()))
    if not labels:
        return None
    unit, factor = ("mL", 1) if max(max(each.values(), default=0) for each in columns.values()) >= 1 else ("mm³", 1000)
    shown = labels[:MOST_LABELS]
    count = 1 + sum(len(shown) > rows for rows in _ROWS_FOR_MORE_BLOCKS)
    named = any(label in names for label in shown)
    rows = [
        (
            str(label),
            *[shortened(printable(names.get(label, "")), _NAME_LETTERS[count])] * named,
            *(decimal(factor * column.get(label, 0)) for column in columns.values()),
            *([f"{dice[label]:.2f}" if label in dice else "–"] if fixed else []),
        )
        for label in shown
    ]
    note = f"In {unit}. Moving: in the moving scan. Carried: once carried onto the fixed scan"
    note += ", and corrected by hand." if result.corrected_labels else "."
    note += " Fixed: the fixed scan's own labels. Dice: overlap of carried and fixed." if fixed else ""
    warnings = []
    if result.assessment.verdict == "failed" or (result.review and result.review.decision == "rejected"):
        fate = "failed" if result.assessment.verdict == "failed" else "was rejected"
        warnings.append(f"The registration {fate}: do not rely on the carried volumes.")
    if vanished := len(columns["Moving"].keys() - columns["Carried"].keys()):
        warnings.append(f"No voxel of {counted(vanished, 'label')} lands on the fixed scan.")
    if len(labels) > len(shown):
        warnings.append(f"Only the first {len(shown)} of {len(labels)} labels are listed; volumes.csv has them all.")
    headings = ("No.", *["Name"] * named, *columns, *(["Dice"] if fixed else []))
    return Table(headings, tuple(rows), note, " ".join(warnings), words=(int(named),), across=count)
