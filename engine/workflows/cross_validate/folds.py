"""The two halves of a cohort."""

from typing import Literal, TypeAlias

from engine.cohort import USUAL_VALUES, BadCohort, Cohort, Columns, Subject
from engine.errors import InputError

Fold: TypeAlias = Literal["A", "B"]

FOLDS: tuple[Fold, Fold] = ("A", "B")
OTHER: dict[Fold, Fold] = {"A": "B", "B": "A"}
COLUMNS = Columns(required=("scan", "labels"), values=("fold", *USUAL_VALUES))
_SPELLINGS: dict[str, Fold] = {"A": "A", "B": "B", "1": "A", "2": "B"}
_FEWEST = 2


def split(cohort: Cohort) -> dict[Fold, Cohort]:
    """By the column `fold`, or else the first half and the second. Subjects keep only their scans and labels."""
    faults = [f"{each.name}: it has no labels." for each in cohort if "labels" not in each.files]
    if "fold" in cohort.value_columns:
        cells = {each.name: each.values.get("fold", "").strip() for each in cohort}
        folds = [_SPELLINGS.get(cell.upper()) for cell in cells.values()]
        faults += [
            f"{name}: its fold is {repr(cell) if cell else 'empty'}. Use A or B."
            for (name, cell), fold in zip(cells.items(), folds, strict=True)
            if fold is None
        ]
    else:
        folds = [FOLDS[2 * number >= len(cohort)] for number in range(len(cohort))]
    if faults:
        raise BadCohort("These subjects cannot be cross-validated.", faults)
    if min(counts := [folds.count(fold) for fold in FOLDS]) < _FEWEST:
        raise InputError(
            f"Each fold needs at least {_FEWEST} subjects for its template. A has {counts[0]}, and B has {counts[1]}."
        )
    bare = [
        Subject(each.name, {column: each.files[column] for column in COLUMNS.required}, {"fold": str(fold)})
        for each, fold in zip(cohort, folds, strict=True)
    ]
    return {fold: Cohort(tuple(each for each in bare if each.values["fold"] == fold)) for fold in FOLDS}
