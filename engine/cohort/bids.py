"""A cohort from a BIDS folder: its anatomical scans, `participants.tsv`, and the labels and masks derived from them."""

import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

from engine.cohort.columns import SUBJECT, Columns, RawCohort, Row
from engine.cohort.subjects import name_of, natural
from engine.cohort.table import is_missing, read_cells
from engine.errors import InputError
from engine.io.files import entries_of

_DERIVED = {"labels": "dseg", "mask": "mask"}

_FIRST, _LATER = ("baseline", "bl", "pre", "preop", "test"), ("followup", "fu", "post", "postop", "retest")
_TIME = re.compile(r"\d{4}-\d\d-\d\d(T[\d:.]+)?")
# BIDS marks dates that were shifted for privacy by a year up to this. Their order holds, but they are not dates.
_LAST_SHIFTED_YEAR = "1925"


def is_bids(path: Path) -> bool:
    """Whether `path` is a folder that holds subjects' folders or a `dataset_description.json`."""
    if not os.path.isdir(path):  # noqa: PTH112 (Path.is_dir can raise)
        return False
    return bool(_folders(path, "sub-")) or os.path.isfile(path / "dataset_description.json")  # noqa: PTH113


def from_bids(root: Path, columns: Columns, wanted: str) -> RawCohort:
    """The subjects under `root`, not yet checked. `wanted` is what their scans' names must hold, such as "run-2"."""
    parts = set(filter(None, re.split(r"[_,\s]+", wanted)))
    parts |= {"T1w"} if all("-" in part for part in parts) else set()
    label = "_".join(sorted(parts, key=lambda part: ("-" not in part, part)))
    raw, pipelines = RawCohort(), [root, root / "derivatives", *_folders(root / "derivatives", "")]
    participants, without = _participants(root, columns, raw), []
    for folder in _folders(root, "sub-"):
        sessions = {
            each: found
            for each in (folder, *_folders(folder, "ses-"))
            if (found := [path for path in _images(each) if parts <= _parts(path)])
        }
        if columns.required and not sessions:
            without.append(folder.name)
            continue
        for row in _rows(folder, sessions, columns):
            row.values = participants.get(folder.name, {}) | row.values
            if columns.required and columns.required[0] in row.files:
                _add_derived(row, root, pipelines, columns, raw)
            raw.rows.append(row)
    if not raw.rows:
        raw.faults.append(f"No subject has a scan such as sub-01/anat/sub-01_{label}.nii.gz.")
    if without:
        raw.notices.append(f"Left out, for want of a {label} scan: {', '.join(without)}.")
    if unseen := sorted(participants.keys() - {folder.name for folder in _folders(root, "sub-")}, key=natural):
        raw.notices.append(f"In participants.tsv, but without a folder: {', '.join(unseen)}.")
    people = Counter(row.name.partition("_ses-")[0] for row in raw.rows)
    if several := sum(count > 1 for count in people.values()):
        raw.notices.append(
            f"{several} of the {len(people)} people have several sessions, and each counts as a subject. "
            "A BIDS filter such as ses-1 keeps one."
        )
    _leave_out_single_visits(raw, columns)
    return raw


def filter_for(scans: Sequence[Path], columns: Columns) -> str:
    """What these scans' names share, as a filter."""
    shared = set.intersection(*map(_parts, scans)) if scans else set()
    skipped = ("sub-", "ses-") if columns.sessions else ("sub-",)
    return "_".join(part for part in sorted(shared) if not part.startswith(skipped))


def _leave_out_single_visits(raw: RawCohort, columns: Columns) -> None:
    """Some always miss a visit. If all do, the rows stay, and are refused."""
    short = [row for row in raw.rows if not row.faults and not row.files.keys() >= set(columns.required)]
    if columns.sessions and 0 < len(short) < len(raw.rows):
        names = dict.fromkeys(row.name for row in short)
        raw.rows = [row for row in raw.rows if row.name not in names]
        raw.notices.append(f"Left out, with too few sessions: {', '.join(names)}.")


def _rows(folder: Path, sessions: dict[Path, list[Path]], columns: Columns) -> Iterator[Row]:
    if not columns.required:
        yield Row(folder.name, folder.name)
    elif columns.sessions:
        row = Row(folder.name, folder.name)
        try:
            ordered = _sessions_in_order(folder, list(sessions))
        except InputError as error:
            row.faults.append(str(error).removesuffix("."))
            ordered = []
        further = [f"{stem}{number}" for stem in columns.numbered[:1] for number in range(1, len(ordered) + 1)]
        names = (*columns.required, *further[len(columns.required) :])
        if len(ordered) > len(names):
            row.faults.append(f"it has {len(ordered)} sessions, and {len(names)} are needed")
        for number, (column, (session, date)) in enumerate(zip(names, ordered, strict=False), 1):
            _take(row, column, sessions[session])
            if date and columns.numbered_values:
                row.values[columns.named(f"{columns.numbered_values[0]}{number}") or ""] = date
        yield row
    else:
        for session, scans in sessions.items():
            name = folder.name if session == folder else f"{folder.name}_{session.name}"
            _take(row := Row(name, name), columns.required[0], scans)
            yield row


def _take(row: Row, column: str, scans: list[Path]) -> None:
    row.files[column] = scans[0]
    if len(scans) > 1:
        telling = sorted(_parts(scans[0]) - _parts(scans[1]) or _parts(scans[1]) - _parts(scans[0]))
        advice = f"Choose with a BIDS filter such as {telling[0]}, or use a table" if telling else "Remove one"
        row.faults.append(f"it has several scans: {', '.join(path.name for path in scans)}. {advice}")


def _add_derived(row: Row, root: Path, pipelines: list[Path], columns: Columns, raw: RawCohort) -> None:
    """Only what lies in the scan's own space, and only if there is no choice to make."""
    scan = row.files[columns.required[0]]
    own = {part for part in _parts(scan) if "-" in part}
    if "T1w" not in _parts(scan) and any("T1w" in _parts(path) for path in _images(scan.parent.parent)):
        return  # They were most likely drawn on that one.
    for column, suffix in _DERIVED.items():
        if column not in (*columns.required, *columns.optional) or column in row.files:
            continue
        found = [
            path
            for pipeline in pipelines
            for path in _images(pipeline / scan.parent.parent.relative_to(root))
            if {suffix, *own} <= (parts := _parts(path))
            and all(part.startswith(("desc-", "seg-", "atlas-", "label-")) for part in parts - own - {suffix})
            and (suffix != "mask" or all(part.lower().endswith("-brain") for part in parts - own - {suffix}))
        ]
        if len(found) == 1:
            row.files[column] = found[0]
        elif found:
            listed = ", ".join(str(path.relative_to(root)) for path in found)
            raw.notices.append(f"{row.name} gets no {column}, as there are several: {listed}. A table can choose.")


def _participants(root: Path, columns: Columns, raw: RawCohort) -> dict[str, dict[str, str]]:
    """BIDS allows any column here, so those that the study does not know are passed over."""
    path, found = root / "participants.tsv", dict[str, dict[str, str]]()
    (_, headings), *lines = read_cells(path, columns.named) if path.is_file() else [(1, [SUBJECT])]
    names = [columns.named(each) or (each if columns.other_values else "") for each in headings]
    for name in (SUBJECT, *columns.declared):
        if name not in names:
            raw.absent.add(name)
            raw.faults.append(f"participants.tsv has no column {'participant_id' if name == SUBJECT else name}.")
    for number, cells in lines if SUBJECT in names else ():
        row = dict(reversed(list(zip(names, cells, strict=False))))
        subject = "sub-" + row.pop(SUBJECT, "").removeprefix("sub-")
        if subject in found:
            raw.faults.append(f"Row {number} of participants.tsv ({subject}): the subject is repeated.")
        kept = (name for name in names if name and name in row and not columns.holds_files(name))
        found[subject] = {name: row[name] for name in kept if not is_missing(row[name])}
    return found


def _entries(folder: Path, prefix: str) -> list[Path]:
    paths = (path for path in entries_of(folder) if path.name.startswith(prefix))
    return sorted(paths, key=lambda path: natural(path.name))


def _folders(folder: Path, prefix: str) -> list[Path]:
    return [path for path in _entries(folder, prefix) if path.is_dir()]


def _images(session: Path) -> list[Path]:
    return [path for path in _entries(session / "anat", "sub-") if path.name.endswith((".nii", ".nii.gz"))]


def _parts(path: Path) -> set[str]:
    return set(name_of(path).split("_"))


def _sessions_in_order(subject: Path, sessions: Sequence[Path]) -> list[tuple[Path, str]]:
    """Earliest first, each with its date or "". By `acq_time` if all have their own, else by what their names say.

    The wrong order would turn loss into growth, so it is never guessed.
    """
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
