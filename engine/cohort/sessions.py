"""The order of a BIDS subject's sessions. The wrong one would turn loss into growth, so it is never guessed."""

import re
from collections.abc import Sequence
from pathlib import Path

from engine.cohort.cells import read_cells
from engine.cohort.names import natural
from engine.errors import InputError

_FIRST, _LATER = ("baseline", "bl", "pre", "preop", "test"), ("followup", "fu", "post", "postop", "retest")
_TIME = re.compile(r"\d{4}-\d\d-\d\d(T[\d:.]+)?")
# BIDS marks dates that were shifted for privacy by a year up to this. Their order holds, but they are not dates.
_LAST_SHIFTED_YEAR = "1925"


def in_order(subject: Path, sessions: Sequence[Path]) -> list[tuple[Path, str]]:
    """Earliest first, each with its date or "". By `acq_time` if all have their own, else by what their names say."""
    times = _times(subject / f"{subject.name}_sessions.tsv", "session_id")
    for session in sessions:
        scans = _times(session / f"{subject.name}_{session.name}_scans.tsv", "filename")
        if session.name not in times and scans:
            times[session.name] = min(scans.values())
    if len({times[each.name] for each in sessions if each.name in times}) == len(sessions):
        ordered = sorted(sessions, key=lambda each: times[each.name])
    elif len(sessions) == 1 or _names_tell([each.name.removeprefix("ses-").lower() for each in sessions]):
        ordered = sorted(sessions, key=lambda each: (each.name[4:].lower() not in _FIRST, natural(each.name.lower())))
    else:
        raise InputError(
            f"the order of {', '.join(each.name for each in sessions)} cannot be told. "
            f"Give their acq_time in {subject.name}_sessions.tsv, or use a table."
        )
    dates = [times.get(each.name, "")[:10] for each in ordered]
    return [(each, date if date[:4] > _LAST_SHIFTED_YEAR else "") for each, date in zip(ordered, dates, strict=True)]


def _names_tell(labels: list[str]) -> bool:
    """A baseline and a follow-up, or names that differ in one number alone. Eight digits must start with the year."""
    later = [label for label in labels if label not in _FIRST]
    if len(labels) - len(later) > 1:
        return False
    if len(later) == 1 and later[0] in _LATER:
        return True
    found = [re.fullmatch(r"(\D*)(\d{1,4}|(?:19|20)\d\d[01]\d[0-3]\d)(\D*)", label) for label in later]
    numbered = [each for each in found if each]
    is_distinct = len({int(each[2]) for each in numbered}) == len(later)
    return is_distinct and len({(each[1], each[3]) for each in numbered}) == 1


def _times(table: Path, key: str) -> dict[str, str]:
    if not table.is_file():
        return {}
    (_, headings), *lines = read_cells(table, lambda heading: heading in (key, "acq_time"))
    rows = (dict(zip(headings, cells, strict=False)) for _, cells in lines)
    return {row[key]: found[0] for row in rows if key in row and (found := _TIME.match(row.get("acq_time", "")))}
