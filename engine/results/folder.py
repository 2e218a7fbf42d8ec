"""A workflow's result as a folder: claimed, locked, written whole or not at all, and read back.

Its `run.json` says which workflow made it and which files are its own. Nothing else in the folder is ever replaced.
"""

import os
import re
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from dataclasses import fields
from pathlib import Path
from typing import Any, ClassVar, Generic, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from engine.errors import InputError
from engine.image import Grid, LabelMap, Volume
from engine.io import write_image
from engine.io.exchange import recover
from engine.io.files import PathLike, making, os_errors, reading, refuse_overwriting, staging
from engine.io.images.reading import load_volumes
from engine.io.locks import Lock
from engine.io.scratch import clear_litter, is_scratch
from engine.io.text import read_json, write_json
from engine.io.validation import read_model
from engine.progress import Steps
from engine.quality.verdict import Assessment, Place, Reason, Verdict
from engine.results.run_record import RunRecord, software_versions

RECORD, LOCK = "run.json", ".regviewer-lock"
REPORTS = ("report.html", "report.pdf")
# What a report says of its maker, as HTML and as PDF.
_REPORT_MARKS = (b'<meta name="generator" content="RegViewer">', b"/Creator (RegViewer)")
_LARGEST_REPORT_BYTES = 50_000_000
# A run that was just cancelled holds the lock until its next iteration.
_LOCK_TRIES, _LOCK_PAUSE_S = 50, 0.2
# A file that only one workflow writes, which tells whose result it is when nothing is left of the record.
_KNOWN_BY = {
    "register": "0GenericAffine.mat",
    "label": "tissues.csv",
    "change": "change.csv",
    "template": "linear_average.nii.gz",
    "cross-validate": "carried/cross-validation.json",
    "evaluate": "evaluation.xlsx",
    "compare": "tested.nii.gz",
    "batch": "subjects/*/batch.json",
}

_held: ContextVar[frozenset[Path]] = ContextVar("held", default=frozenset())
_Result = TypeVar("_Result")


class Busy(InputError):
    """Another run holds the folder."""


class AssessmentRecord(BaseModel):
    """An `Assessment` as it is stored. `reasons` are those of `findings` that led to the verdict."""

    model_config = ConfigDict(frozen=True)

    verdict: Verdict
    reasons: tuple[str, ...] = ()
    findings: tuple[Reason, ...] = ()
    worst_places: tuple[Place, ...] = ()
    figures: dict[str, float] = {}

    @classmethod
    def of(cls, assessment: Assessment) -> Self:
        """The record of `assessment`."""
        good = assessment.verdict == "good"
        return cls(
            verdict=assessment.verdict,
            reasons=tuple(reason.text for reason in assessment.reasons if good or reason.verdict != "good"),
            findings=assessment.reasons,
            worst_places=assessment.places,
            figures=dict(assessment.figures),
        )

    def assessment(self) -> Assessment:
        """The assessment that this was made of."""
        return Assessment(self.findings, self.worst_places, self.figures)


class WorkflowRecord(BaseModel):
    """What every workflow's `run.json` begins with. `files` names all that belongs to the result.

    A subclass gives `kind` its workflow's name as the default, and sets `noun`, which names such a result in messages.
    The default of `version` is the format that is written, and the newest that is read.
    """

    model_config = ConfigDict(frozen=True)
    noun: ClassVar[str] = "result"

    kind: str
    version: int = Field(default=1, ge=1)
    versions: dict[str, str] = Field(default_factory=software_versions)
    quality: AssessmentRecord
    seconds: Mapping[str, float] = {}
    files: tuple[str, ...] = ()

    @classmethod
    def of(cls, result: Any, **others: Any) -> Self:
        """The record of a workflow's `result`, a dataclass with an `assessment`.

        A field that `others` do not give is copied from the result's field of the same name.
        """
        shared = {name: value for name, value in vars(result).items() if name in cls.model_fields}
        return cls(quality=AssessmentRecord.of(result.assessment), **shared | others)

    def result(self, kind: type[_Result], **others: Any) -> _Result:
        """The inverse of `of`: the dataclass `kind`, from the fields here and `others`, such as its images."""
        names = {each.name for each in fields(kind)}  # type: ignore[arg-type]
        shared = {name: value for name, value in self if name in names}
        return kind(**shared | others | {"assessment": self.quality.assessment()})


Record = TypeVar("Record", bound=WorkflowRecord | RunRecord)


class ResultFolder(Generic[Record]):
    """The folder at `path`, as the place of one workflow's result, whose `run.json` is a `model`. It need not exist."""

    def __init__(self, path: PathLike, model: type[Record]) -> None:
        self.path, self._model = Path(path), model
        self.kind: str = model.model_fields["kind"].default

    def __truediv__(self, name: str) -> Path:
        return self.path / name

    def read_record(self) -> Record:
        """Its `run.json`. Raises `InputError` if that is missing, damaged, too new or another workflow's."""
        if (found := kind_of(self.path)) != self.kind:
            held = f"a result of `{found}`" if found else f"no {RECORD}"
            raise InputError(f"{self.path} is not a result of `{self.kind}`: it holds {held}.")
        return read_model(self / RECORD, self._model, self._model.model_fields["version"].default)

    def earlier_record(self) -> Record | None:
        """The record of the result that a new one would replace. Raises if it is another workflow's.

        None if there is no result, or if it `is_damaged`: running again is how that is mended.
        """
        refuse_other_kind(self.path, self.kind)
        return self.read_record() if kind_of(self.path) and not self.is_damaged() else None

    def is_damaged(self) -> bool:
        """Whether it holds a result of this workflow whose record is cut off or garbled, and so lists no files.

        Every name that the workflow could have written then counts as the earlier result's.
        """
        is_ours = False
        try:
            if is_ours := kind_of(self.path) == self.kind:
                read_json(self / RECORD)
        except InputError:
            return is_ours
        return False

    def read_map(self, name: str, grid: Grid, which_grid: str, *, with_source: bool = False) -> Volume:
        """The image in file `name`, which may be blank, and must lie on `grid`.

        `which_grid` names that grid to the user, if the file lies on another.
        """
        with reading(self / name) as file:
            stored, source = load_volumes(self / name, file, "sform")
            if not stored.grid.matches(grid):
                raise InputError(f"it is not on {which_grid}.")
        return Volume(stored.data[..., 0], grid, source=source if with_source else None)

    def check_free(
        self,
        files: Collection[str],
        inputs: Iterable[Path] = (),
        *,
        subfolders: Collection[str] = (),
        claimed: Collection[str] = (),
    ) -> None:
        """Raise if `files` and `subfolders` would replace anything that is not ours. Nothing is written.

        Ours are the names in an earlier result's record, and those `claimed` in some other way, as by a stopped run.
        None of `inputs` may be among the files, under any name, or lie in one of the subfolders.
        """
        earlier, inputs = self.earlier_record(), list(inputs)
        ours = {*claimed, *(name.partition("/")[0] for name in (earlier.files if earlier else ()))}
        ours |= {*files, *subfolders} if earlier is None and self.is_damaged() else set()
        refuse_overwriting(inputs, (self / name for name in files))
        _refuse_inputs_under(self.path, subfolders, inputs)
        for name in (*subfolders, *files):
            is_usable = name in ours and (name in subfolders or not (self / name).is_dir())
            if os.path.lexists(self / name) and not is_usable:
                raise InputError(
                    f"Cannot write {self / name}: it exists, and is no part of an earlier {self._model.noun}. "
                    "Move it away, or choose another folder."
                )

    def check_writable(
        self,
        files: Collection[str],
        inputs: Iterable[Path] = (),
        *,
        subfolders: Collection[str] = (),
        claimed: Collection[str] = (),
    ) -> None:
        """Raise now, before any work, as `check_free` does; or if the folder takes no new file."""
        self.check_free(files, inputs, subfolders=subfolders, claimed=claimed)
        with staging(self.path):
            pass

    @contextmanager
    def replacing(self, stale: Iterable[str] = ()) -> Iterator["ResultFolder[Record]"]:
        """A scratch folder to write a result in, whose files take their places here when the block ends well.

        The files named `stale` then go, and so does an earlier result's report. If anything fails, nothing changes.
        """
        with self.locked():
            self.earlier_record()  # Another workflow may have got there since the folder was checked.
            reports = reports_in(self.path) if (self / RECORD).is_file() else ()
            with staging(self.path, stale=(*stale, *reports)) as scratch:
                yield ResultFolder(scratch, self._model)

    def write_images(self, images: Mapping[str, Volume | LabelMap | None]) -> None:
        """Write each image under its file name. None stands for one that this result does not have."""
        for name, image in images.items():
            if image is not None:
                write_image(self / name, image)

    def written(self, names: Iterable[str]) -> tuple[str, ...]:
        """Those of `names` that exist here, and then `run.json`: the `files` of the record that is written next."""
        return (*(name for name in names if name != RECORD and (self / name).exists()), RECORD)

    def write_record(self, record: Record, *, with_nulls: bool = False) -> None:
        """Write `run.json`. An entry that is None is left out, unless `with_nulls`."""
        write_json(self / RECORD, record.model_dump(mode="json", exclude_none=not with_nulls))

    def locked(self, steps: Steps | None = None, *, wait: bool = True) -> AbstractContextManager[None]:
        """As `locked`, for this folder."""
        return locked(self.path, steps, wait=wait)


def locked(folder: Path, steps: Steps | None = None, *, wait: bool = True) -> AbstractContextManager[None]:
    """As `claimed`, for a part of a run: if the caller has the folder already, it just goes on."""
    return nullcontext() if folder.resolve() in _held.get() else claimed(folder, steps, wait=wait)


@contextmanager
def claimed(folder: Path, steps: Steps | None = None, *, wait: bool = True) -> Iterator[None]:
    """Keep other runs out of `folder`, and clear what killed ones left. Raises `Busy` if one stays there for 10 s.

    The folder is made if need be, and goes again if nothing is written. The lock ends with its process.
    """
    if is_scratch(folder):  # Nobody else knows of it.
        yield
        return
    lock = Lock(folder / LOCK)
    for _ in range(1 + _LOCK_TRIES * wait):
        with making(folder):
            with os_errors(f"Cannot write to {folder}"):
                is_taken = _take(lock)
            if is_taken:
                token = _held.set(_held.get() | {folder.resolve()})
                try:
                    clear_litter(folder, is_ours=True)
                    yield
                finally:
                    _held.reset(token)
                    lock.release()
                return
        (steps or Steps()).say("Waiting for another run in this folder")
        time.sleep(_LOCK_PAUSE_S * wait)
    raise Busy(f"Another run is at work in {folder}. Let it end or stop it, or choose another folder.")


def _take(lock: Lock) -> bool:
    try:
        return lock.take()
    except FileNotFoundError:
        if lock.path.parent.is_dir():
            raise OSError("the folder does not accept new files") from None
        return False  # The run before us wrote nothing, and has just removed the folder.


def kind_of(folder: Path) -> str | None:
    """The name of the workflow whose result lies in `folder`, if any does. A registration's record names none.

    Raises `InputError` if the record cannot be read, and neither its start nor the files beside it tell.
    """
    recover(folder)
    if not (folder / RECORD).is_file():
        return None
    try:
        return str(read_json(folder / RECORD).get("kind", "register"))
    except InputError:
        with reading(folder / RECORD) if (folder / RECORD).stat().st_size else nullcontext(None) as file:
            named = file and re.match(rb'\s*\{\s*"kind":\s*"([a-z-]+)"', file.read(100))
        if named:
            return named[1].decode()
        if kind := next((kind for kind, pattern in _KNOWN_BY.items() if any(folder.glob(pattern))), None):
            return kind
        raise


def refuse_other_kind(folder: Path, kind: str) -> None:
    """Raise if `folder` holds another workflow's result: the two share file names, and would pass for one."""
    if (found := kind_of(folder)) not in (None, kind):
        raise InputError(f"{folder} holds a result of `{found}`. Choose another folder.")


def reports_in(folder: Path) -> list[str]:
    """Those of `REPORTS` in `folder` that RegViewer wrote. Any other file of that name is the user's own."""
    return [name for name, mark in zip(REPORTS, _REPORT_MARKS, strict=True) if _holds(folder / name, mark)]


def _holds(path: Path, mark: bytes) -> bool:
    try:
        return path.is_file() and path.stat().st_size < _LARGEST_REPORT_BYTES and mark in path.read_bytes()
    except OSError:
        return False


def _refuse_inputs_under(folder: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
    """No input may be one of `names`, or lie inside one."""
    ours = {path for name in names for path in (folder.resolve() / name, (folder / name).resolve())}
    for path in inputs:
        if not ours.isdisjoint((path.resolve(), *path.resolve().parents)):
            raise InputError(f"Cannot write to {folder}: that would replace {path}, an input. Choose another folder.")
