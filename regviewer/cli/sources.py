"""Which series and which volume of a source are meant, and what to say when that is not clear.

The engine is imported late here, so that `--help` need not wait for it.
"""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Protocol, TypeAlias, TypeVar

from engine.errors import InputError
from engine.wording import first_few
from regviewer.cli.terminal import warn

if TYPE_CHECKING:
    from engine.image import LabelMap, Volume, VolumeChoice
    from engine.image.frame_of_reference import Placed
    from engine.io.dicom import Series
    from engine.io.stored import Form
    from engine.results.run_record import InputRecord
    from engine.workflows.register import RegistrationRequest

# An option as given for both scans, once or twice; then for the fixed one; then for the moving one.
Given: TypeAlias = tuple[Sequence[str] | None, str | None, str | None]
_Image = TypeVar("_Image")
_Placed = TypeVar("_Placed", bound="Volume | LabelMap")
_Read_co = TypeVar("_Read_co", covariant=True)


class Listing(InputError):
    """Bad input whose message is followed by `lines` to choose from."""

    def __init__(self, message: str, lines: Sequence[str]) -> None:
        super().__init__(message)
        self.lines = tuple(lines)


def series_lines(series: Sequence[Series]) -> list[str]:
    """A table of DICOM series for a terminal. It names no patient, because output is often logged."""
    patients = list(dict.fromkeys((each.patient_id, each.patient_name) for each in series))
    rows = [["Series", "Patient", "Modality", "Size", "Files", "Description", "UID"]]
    for each in series:
        patient = f"{patients.index((each.patient_id, each.patient_name)) + 1} of {len(patients)}"
        size = "x".join(map(str, each.shape))
        cells = each.number, patient, each.modality, size, each.file_count, each.description, each.uid
        rows.append(["-" if cell in (None, "") else str(cell) for cell in cells])
    if len(patients) == 1:
        rows = [[row[0], *row[2:]] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


class _Reads(Protocol[_Read_co]):
    def __call__(self, path: Path, *, form: Form, series: str | None, volume: VolumeChoice | None) -> _Read_co: ...


@dataclass(frozen=True)
class Choice:
    """`prefix` starts the names of the options that choose, and is None for a file that has no such options.

    A volume that is `spare` was given for either scan, and counts only if this one has several.
    """

    series: str | None = None
    volume: VolumeChoice | None = None
    prefix: str | None = "--"
    spare: bool = False

    def read(self, read: _Reads[_Image], path: Path, form: Form) -> _Image:
        """What `read` gives for this choice. If more has to be chosen, the error names the options that do."""
        from engine.io import SeveralVolumes
        from engine.io.dicom import SeveralSeries, is_dicom

        if self.series is not None and os.path.lexists(path) and not is_dicom(path):
            raise InputError(f"{path} is not DICOM, so it has no series to choose from. Leave out --series.")
        try:
            return read(path, form=form, series=self.series, volume=None if self.spare else self.volume)
        except SeveralVolumes as error:
            if self.spare and self.volume is not None:
                return replace(self, spare=False).read(read, path, form)
            option = f"{self.prefix or '--'}volume"
            how = f"{option} N, from 0 to {error.count - 1}, or {option} mean"
            advice = f"Choose with {how}." if self.prefix else f"Take one out with `regviewer convert` and {how}."
            raise InputError(f"{path} holds {error.count} volumes, and one is needed. {advice}") from error
        except SeveralSeries as error:
            how = f"with {self.prefix}series and its number or UID" if self.prefix else "by giving one of its files"
            problem = "holds several series" if self.series is None else f"has no single series {self.series}"
            raise Listing(f"{path} {problem}. Choose one {how}.", series_lines(error.series)) from error

    def read_image(self, path: Path, form: Form, *, labels: bool | None) -> Volume | LabelMap:
        """Labels or a scan, as `--labels` or `--scan` says. With None, whichever the file looks like."""
        from engine.io import read_image, read_labels, read_volume

        read: _Reads[Volume | LabelMap] = read_image if labels is None else read_labels if labels else read_volume
        return self.read(read, path, form)

    def or_as_before(self, path: Path, entry: InputRecord | None) -> Choice:
        """What an earlier run chose of the same source stands, unless something else is chosen."""
        if entry is None or entry.path != str(path.absolute()):
            return self
        if self.series is None and self.volume is None:
            return replace(self, series=entry.series, volume=entry.volume)
        return replace(self, series=self.series or entry.series)


UNCHOSEN = Choice(prefix=None)


def parse_volume(word: str | None) -> VolumeChoice | None:
    """The value of a `--volume` option: a number from 0, the mean, or None if it was not given."""
    if word is None:
        return None
    if word.lower() == "mean":
        return "mean"
    if not (word.isascii() and word.isdigit() and len(word) < 10):
        raise InputError(f"--volume takes a whole number from 0, or mean, not {word!r}.")
    return int(word)


def _for_each(name: str, given: Given) -> tuple[str | None, str | None, str | None]:
    """The fixed scan's value, the moving scan's, and one that is for whichever needs it."""
    both, fixed, moving = given
    if not both:
        return fixed, moving, None
    if len(both) > 2 or fixed is not None or moving is not None:
        raise InputError(
            f"Give --{name} once, or twice with the fixed scan's first; or --fixed-{name} and --moving-{name}."
        )
    return (both[0], both[1], None) if len(both) == 2 else (None, None, both[0])


def choices(paths: tuple[Path, Path], series: Given, volume: Given) -> tuple[Choice, Choice]:
    """For the fixed scan and the moving one. An option that is given once goes to each scan that needs it."""
    from engine.io.dicom import is_dicom, list_series
    from engine.io.images.reading import volume_count

    *serieses, any_series = _for_each("series", series)
    *volumes, any_volume = _for_each("volume", volume)
    if any_series is not None:
        takers = [is_dicom(path) for path in paths]
        if all(takers):
            takers = [len(list_series(path)) > 1 for path in paths]
        serieses = [any_series if takes or not any(takers) else None for takes in takers]
    if any_volume is not None:
        volumes = [any_volume, any_volume]
    spare = any_volume is not None and any(is_dicom(path) or volume_count(path) > 1 for path in paths)
    fixed, moving = (
        Choice(one, parse_volume(word), f"--{role}-", spare)
        for role, one, word in zip(("fixed", "moving"), serieses, volumes, strict=True)
    )
    return fixed, moving


@contextmanager
def naming_kind_option() -> Iterator[None]:
    """A transform of unknown kind, read inside, gives an error that names the option which settles it."""
    from engine.io.transforms.formats import UnknownKind

    try:
        yield
    except UnknownKind as error:
        options = " or ".join(f"--transform-kind {kind}" for kind in error.kinds)
        raise InputError(f"{error} Add {options}.") from error


@contextmanager
def naming_frame_option() -> Iterator[None]:
    """An image of another frame of reference, met inside, gives an error that names the option which lets it pass."""
    from engine.image.frame_of_reference import OtherFrame

    try:
        yield
    except OtherFrame as error:
        raise InputError(f"{error} If you know that the two share their coordinates, add --other-frame.") from error


def in_frames(request: RegistrationRequest, other_frame: bool) -> RegistrationRequest:
    """The request, once all that lies on its scans is in their frames of reference, or `--other-frame` says so."""
    request = request.assuming_same_frames() if other_frame else request
    with naming_frame_option():
        request.check_frames()
    return request


def in_frame(image: _Placed, scans: Mapping[str, Placed], role: str, other_frame: bool) -> _Placed:
    """The image, once it is in the frame of reference of the scan in `role`, or `--other-frame` says so."""
    from engine.image.frame_of_reference import assume_same_frame, check_frame

    image = assume_same_frame(image, scans[role]) if other_frame else image
    with naming_frame_option():
        check_frame(image, scans[role], role, scans)
    return image


def with_label_table(labels: LabelMap, table: Path | None) -> LabelMap:
    """The table's names and colours go before those that came with the labels."""
    if table is None:
        return labels
    from engine.io.labels.tables import named_by
    from engine.measure.volumes import region_counts

    labels = named_by(labels, table)
    if missing := sorted(region_counts(labels).keys() - labels.names.keys()):
        warn(f"{table} has no name for these labels: {first_few(list(map(str, missing)), 10)}.")
    return labels


def label_pair(
    fixed: Path | None, moving: Path | None, table: Path | None, form: Form
) -> tuple[LabelMap | None, LabelMap | None]:
    """The fixed and the moving labels, as far as they are given, with the names and colours of `table`."""
    from engine.io import read_labels

    if table is not None and fixed is None and moving is None:
        raise InputError("--label-table names labels, and there are none. Add --moving-labels.")
    first, second = (
        with_label_table(UNCHOSEN.read(read_labels, path, form), table) if path else None for path in (fixed, moving)
    )
    return first, second
