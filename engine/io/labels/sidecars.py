"""The table of names and colours that lies beside a label image."""

import os
from pathlib import Path

from engine.errors import InputError
from engine.image import Colour
from engine.io.labels.tables import read_label_table

# A `.txt` or a `.csv` may be anything, so it never makes labels of a scan.
_TABLE_ENDINGS = (".tsv", ".ctbl", ".label", ".lut")
_OTHER_ENDINGS = (".txt", "_LUT.txt", "_labels.txt", ".nii.txt", ".csv")


def has_table(stem: Path) -> bool:
    """Whether a file beside the image says, by its name alone, that the image holds labels."""
    return any(os.path.isfile(f"{stem}{ending}") for ending in _TABLE_ENDINGS)  # noqa: PTH113 (Path.is_file can raise)


def tables_beside(stem: Path) -> list[Path]:
    """`stem` is the image's path without its suffix. The table that counts most comes first."""
    paths = [Path(f"{stem}{ending}") for ending in _TABLE_ENDINGS + _OTHER_ENDINGS]
    if stem.name.endswith("_dseg"):
        paths.append(stem.with_name("dseg.tsv"))
    if "aseg" in stem.name or "wmparc" in stem.name:
        paths.append(stem.with_name("FreeSurferColorLUT.txt"))
    return [path for path in paths if os.path.isfile(path)]  # noqa: PTH113


def read_tables_beside(stem: Path) -> tuple[dict[int, str], dict[int, Colour], tuple[str, ...]]:
    """Names, colours and notices. A later table only adds colours, to labels that it names as the first does."""
    names: dict[int, str] = {}
    colours: dict[int, Colour] = {}
    faults = []
    for path in tables_beside(stem):
        try:
            its_names, its_colours = read_label_table(path)
        except InputError as error:
            faults.append(f"Its labels have no names. {error}")
            continue
        names = names or dict(its_names)
        colours = {n: colour for n, colour in its_colours.items() if its_names.get(n) == names.get(n)} | colours
    return names, colours, tuple(faults[:1]) if not names else ()
