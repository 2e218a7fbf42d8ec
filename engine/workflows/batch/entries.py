"""A subject's folder: its result, the entry that says what the result was made from, and the decision on it."""

import hashlib
import itertools
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from engine.errors import InputError
from engine.io.exchange import recover
from engine.io.files import duplicate, naming, os_errors, staging
from engine.io.scratch import clear_litter, has_litter
from engine.io.text import read_json, write_json
from engine.io.validation import refuse_newer
from engine.quality.verdict import Assessment, Review
from engine.results.folder import RECORD, AssessmentRecord, locked, reports_in
from engine.results.run_record import software_versions

ENTRY, REVIEW, OUTDATED = "batch.json", "review.json", "outdated"
_VERSION = 1


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")

    version: int = Field(default=_VERSION, ge=1)

    def write(self, path: Path) -> None:
        write_json(path, self.model_dump(mode="json", exclude_none=True))


class Fingerprints(BaseModel, frozen=True):
    """What a result was made from: the subject's own files and dates, and the settings with the shared files."""

    inputs: str
    settings: str


class Entry(_Stored):
    """It has an `error`, or else a `quality`. `stamp` tells this result from any other, even of the same inputs."""

    made_from: Fingerprints
    error: str | None = None
    traceback: str | None = None
    quality: AssessmentRecord | None = None
    stamp: str = ""
    sizes: dict[str, int] = {}
    seconds: float = 0.0
    software: str = ""

    @model_validator(mode="after")
    def _is_one_or_the_other(self) -> "Entry":
        if (self.error is None) == (self.quality is None) or (self.quality and not self.quality.findings):
            raise ValueError("it needs an error or a verdict")
        return self

    def is_intact(self, folder: Path) -> bool:
        """Whether the files are still those that it was written with."""
        try:
            if any((folder / name).stat().st_size != size for name, size in self.sizes.items()):
                return False
            return self.error is not None or _stamp(folder) == self.stamp
        except (OSError, ValueError):
            return False


class _Decision(_Stored):
    stamp: str
    decision: Literal["accepted", "rejected"]
    comment: str = ""


_Model = TypeVar("_Model", bound=_Stored)


def _stamp(folder: Path) -> str:
    return hashlib.sha256((folder / RECORD).read_bytes()).hexdigest()


def _read(path: Path, model: type[_Model]) -> _Model | None:
    """A damaged file counts as none, and its work is done again. One from a newer RegViewer must not be replaced."""
    try:
        content = read_json(path)
    except InputError:
        return None
    with naming(path), suppress(ValidationError):
        refuse_newer(content, _VERSION)
        return model.model_validate(content)
    return None


def read_entry(folder: Path) -> Entry | None:
    """The entry in a subject's `folder`; None if there is none, or it is damaged."""
    recover(folder)
    return _read(folder / ENTRY, Entry)


def read_review(folder: Path, entry: Entry) -> Review | None:
    """A decision holds only for the very result that it was made on."""
    found = _read(folder / REVIEW, _Decision)
    return Review(found.decision, found.comment) if found and found.stamp == entry.stamp else None


def write_review(folder: Path, entry: Entry, review: Review | None) -> None:
    """Store a decision on the result that `entry` vouches for. None takes it back."""
    now = read_entry(folder)
    if now is None or now.stamp != entry.stamp:
        raise InputError(f"{folder.name} was done again since it was shown. Open the batch again, and look anew.")
    if review is not None:
        _Decision(stamp=entry.stamp, decision=review.decision, comment=review.comment).write(folder / REVIEW)
        return
    with os_errors(f"Cannot remove {folder / REVIEW}"):
        (folder / REVIEW).unlink(missing_ok=True)


def was_killed(folder: Path) -> bool:
    """Whether a process died while it worked on this subject, and so left its scratch folder."""
    return has_litter(folder)


@contextmanager
def replacing_result(folder: Path) -> Iterator[Path]:
    """An empty folder to save a result and its entry in, which then take the place of the earlier ones."""
    stale: list[str] = []
    clear_litter(folder, is_ours=True)
    with ExitStack() as lock, staging(folder, stale=stale) as scratch:
        yield scratch
        lock.enter_context(locked(folder))
        earlier = read_entry(folder)
        if earlier is not None and earlier.is_intact(folder):
            # By the folder's own listing: names in a stored file could lead out of it.
            stale += [path.name for path in folder.iterdir() if path.name in (*earlier.sizes, REVIEW)]
            stale += reports_in(folder)
        else:
            stale += _set_aside(folder, scratch)


def write_entry(scratch: Path, made_from: Fingerprints, assessment: Assessment, seconds: float) -> None:
    """Write the entry last of all: it vouches for the files in `scratch`. The assessment's figures are its row."""
    entry = Entry(
        made_from=made_from,
        quality=AssessmentRecord.of(assessment),
        stamp=_stamp(scratch),
        sizes={path.name: path.stat().st_size for path in sorted(scratch.iterdir()) if path.is_file()},
        seconds=seconds,
        software=software_versions().get("regviewer", ""),
    )
    entry.write(scratch / ENTRY)


def write_error(folder: Path, made_from: Fingerprints, error: str, details: str = "") -> None:
    """Record that the work broke off. An earlier result is set aside, or it would pass for the present inputs'."""
    earlier, entry = read_entry(folder), Entry(made_from=made_from, error=error, traceback=details or None)
    stale: list[str] = []
    clear_litter(folder, is_ours=True)
    with staging(folder, stale=stale) as scratch:
        entry.write(scratch / ENTRY)
        if earlier is None or earlier.error is None:
            stale += _set_aside(folder, scratch)


def _set_aside(folder: Path, scratch: Path) -> list[str]:
    """Keep the files of `folder` with the new ones, and name them. They may have been corrected by hand."""
    names = [path.name for path in folder.iterdir() if path.is_file() and not path.name.startswith(".")]
    places = (Path(OUTDATED, str(number)) for number in itertools.count(1))
    place = next(each for each in places if not os.path.lexists(folder / each))
    for name in names:
        duplicate(folder / name, scratch / place / name)
    return names
