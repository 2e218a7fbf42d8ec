"""What subcommands share: options, notices, the progress bar, Ctrl+C and the verdict."""

import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Literal, TypeAlias

import typer

if TYPE_CHECKING:
    from engine.image import LabelMap
    from engine.quality.verdict import Assessment, Reason, Verdict
    from engine.registration.channels import Data

Threads: TypeAlias = Annotated[int | None, typer.Option(metavar="N", help="Use N threads. Default: every core.")]
HeaderForm: TypeAlias = Annotated[
    Literal["sform", "qform"], typer.Option(help="The orientation to believe when a NIfTI header has two.")
]


def warn(message: str) -> None:
    """Print a warning, on standard error."""
    print(f"Warning: {message}", file=sys.stderr)


def show_notices(*images: "Data | None") -> None:
    """Warn of each doubt about the files that `images` were read from, once."""
    for source in dict.fromkeys(image.source for image in images if image is not None and image.source is not None):
        for notice in source.notices:
            warn(f"{source.path}: {notice}")


def warn_of_vanished(given: "LabelMap", carried: "LabelMap") -> None:
    """Warn of the labels of `given` that have no voxel in `carried`, and of those that others cover in its image."""
    from engine.measure.volumes import covered_notice, region_counts

    if vanished := sorted(region_counts(given).keys() - region_counts(carried).keys()):
        warn(f"No voxel of these labels is left: {', '.join(map(str, vanished))}.")
    if notice := covered_notice(carried):
        warn(notice)


@contextmanager
def progress_bar() -> Iterator[Callable[[float, str], None]]:
    """Gives `show(fraction, message)`. Where standard error is no terminal, each new message is a line instead."""
    if not sys.stderr.isatty():
        last = ""

        def log(fraction: float, message: str) -> None:
            nonlocal last
            if message != last:
                last = message
                print(f"{fraction:4.0%} {message}", file=sys.stderr)

        yield log
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    columns = BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=1)
        yield lambda fraction, message: bar.update(task, completed=fraction, description=message)


@contextmanager
def interruptible() -> Iterator[threading.Event]:
    """Ctrl+C and `kill` both unwind the stack, which clears scratch files away.

    The event is set too, because an exception that arrives in a callback of the compiler is dropped.
    """
    cancel = threading.Event()

    def stop(*_: object) -> None:
        cancel.set()
        raise KeyboardInterrupt

    previous = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield cancel
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def verdict_lines(verdict: "Verdict", reasons: Iterable["Reason"], tidy: Callable[[str], str] = str) -> list[str]:
    """What every command that judges its result ends with. `tidy` makes a reason's text fit to print."""
    return [f"Verdict: {verdict}", *(f"  {reason.verdict:<6}  {tidy(reason.text)}" for reason in reasons)]


def show_verdict(assessment: "Assessment", tidy: Callable[[str], str] = str) -> None:
    """Print the `verdict_lines` of `assessment`."""
    print(*verdict_lines(assessment.verdict, assessment.reasons, tidy), sep="\n")
