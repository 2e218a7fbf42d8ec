"""A labelling's volumes: left beside right, and then the regions that have no partner."""

import re
from collections.abc import Sequence

from engine.wording import signed
from engine.workflows.label.result import Region
from regviewer.report.frame import Row, Table
from regviewer.report.text import decimal, printable

_SIDE = re.compile(r"^(left|lh|l)[\W_]+|[\W_]+(left|lh|l)$", re.IGNORECASE)
_AGREEMENT = " Agree is the share of the atlases that gave the final label."
_PAIRED = (
    "Left and right are the patient's. Asymmetry is left less right, as a share of their mean: + where the left is "
    "larger. Read it against the atlases' own, which it inherits. Shares are of the brain mask."
)


def region_tables(regions: Sequence[Region]) -> tuple[Table, ...]:
    by_value, agreed = {region.value: region for region in regions}, any(each.agreement is not None for each in regions)
    pairs = [(each, by_value[each.partner]) for each in regions if each.side == "left" and each.partner in by_value]
    paired = {each.value for pair in pairs for each in pair}
    singles = [each for each in regions if each.value not in paired]
    tables = []
    if pairs:
        headings = ("Region", "Left, mL", "Right, mL", "Asymmetry", "Atlases' own", "Left, share", "Right, share")
        headings_too = ("Left, agree", "Right, agree") if agreed else ()
        rows = tuple(_pair(left, right, agreed) for left, right in sorted(pairs, key=lambda pair: _both(*pair).lower()))
        tables.append(Table((*headings, *headings_too), rows, _PAIRED + _AGREEMENT * agreed + _missing(pairs)))
    if singles:
        rows = tuple(
            (printable(each.name), decimal(each.volume_ml), _share(each), *[_agreement(each)] * agreed)
            for each in singles
        )
        note = "Regions without a partner on the other side." if pairs else "Shares are of the brain mask."
        note += _AGREEMENT * (agreed and not pairs)
        across = 2 if 4 < len(rows) <= 140 else 1
        columns = ("Region", "mL", "Share", *["Agree"] * agreed)
        tables.append(Table(columns, rows, note + _missing([singles]), across=across))
    return tuple(tables)


def _both(left: Region, right: Region) -> str:
    """The name without its side, or if the side is not at an end, both names."""
    name, found = _SIDE.subn("", left.name, count=1)
    return printable(name[:1].upper() + name[1:] if found else f"{left.name} / {right.name}")


def _pair(left: Region, right: Region, agreed: bool) -> Row:
    own = (
        200 * (left.atlas_ml - right.atlas_ml) / (left.atlas_ml + right.atlas_ml)
        if left.atlas_ml and right.atlas_ml
        else None
    )
    asymmetries = ("–" if each is None else f"{signed(each, 0)}%" for each in (left.asymmetry_percent, own))
    volumes, more = (decimal(left.volume_ml), decimal(right.volume_ml)), (_agreement(left), _agreement(right))
    return (_both(left, right), *volumes, *asymmetries, _share(left), _share(right), *(more if agreed else ()))


def _share(region: Region) -> str:
    return f"{decimal(region.percent_of_brain)}%"


def _agreement(region: Region) -> str:
    return "–" if region.agreement is None else f"{region.agreement:.0%}"


def _missing(rows: Sequence[Sequence[Region]]) -> str:
    if any(region.volume_ml == 0 for row in rows for region in row):
        return " A volume of 0 means that the region was not found, not that it is absent."
    return ""
