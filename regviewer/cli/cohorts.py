"""What the commands that work on cohorts declare alike: where the subjects come from, and where the work runs."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias, TypeVar

import typer

from engine.errors import InputError
from regviewer.cli.options import check_anonymous, option
from regviewer.cli.sources import Listing
from regviewer.cli.terminal import interruptible, progress_bar, warn

if TYPE_CHECKING:
    from engine.cohort import Cohort, Columns
    from engine.cohort.running import Runner

COHORT, _CLUSTER = "Subjects", "Many machines"
_SHARE_OF_WORK = 0.97

_Result = TypeVar("_Result")

Sources: TypeAlias = Annotated[
    list[Path],
    typer.Argument(metavar="SCAN... | TABLE | BIDS", help="The scans, a table (CSV, TSV or xlsx) or a BIDS folder."),
]
Labels: TypeAlias = Annotated[
    list[Path] | None, option(COHORT, "FILE", "The labels of a listed scan. Once for each, in the same order.")
]
BidsFilter: TypeAlias = Annotated[
    str | None, option(COHORT, "TEXT", "Which scans of a BIDS folder, such as T2w or ses-1_run-2. Default: T1w.")
]
Scheduler: TypeAlias = Annotated[
    str | None, option(_CLUSTER, "ADDRESS", "Run on this Dask cluster, such as tls://HOST:8786. Default: here.")
]
TlsCaFile: TypeAlias = Annotated[Path | None, option(_CLUSTER, "FILE", "The certificate of the cluster's authority.")]
TlsCert: TypeAlias = Annotated[Path | None, option(_CLUSTER, "FILE", "Your certificate.")]
TlsKey: TypeAlias = Annotated[Path | None, option(_CLUSTER, "FILE", "Its key, if that is in a file of its own.")]
TaskThreads: TypeAlias = Annotated[
    int | None, typer.Option(metavar="N", help="Use N threads for a subject. Default: every core, or 1 on a cluster.")
]


def cohort_from(
    sources: Sequence[Path], columns: "Columns", labels: Sequence[Path] | None = None, bids_filter: str | None = None
) -> "Cohort":
    """Shows its notices, or refuses it with a line for each bad row."""
    from engine.cohort import read_cohort

    with listing_faults():
        cohort = read_cohort(sources, columns, beside={"labels": labels or ()}, bids_filter=bids_filter)
    for notice in cohort.notices:
        warn(notice)
    return cohort


def runner_from(
    scheduler: str | None,
    tls_ca_file: Path | None,
    tls_cert: Path | None,
    tls_key: Path | None,
    *,
    threads: int | None,
    output: Path,
) -> AbstractContextManager["Runner"]:
    """A command names its parameters as these are named, which gives them the flags of `dask worker`."""
    from engine.cohort.running import Tls, open_runner

    tls = Tls(tls_ca_file, tls_cert, tls_key) if tls_ca_file and tls_cert else None
    if tls is None and (tls_ca_file or tls_cert or tls_key):
        raise InputError("TLS needs both --tls-ca-file and --tls-cert.")
    return open_runner(scheduler, tls=tls, threads=threads, shared=output)


@contextmanager
def listing_faults() -> Iterator[None]:
    """A cohort that is refused inside is shown with a line for each fault."""
    from engine.cohort import BadCohort

    try:
        yield
    except BadCohort as error:
        raise Listing(error.summary, error.lines) from error


@dataclass
class CohortCommand:
    """What `cohort_command` gives a command, to do its work and write its report with."""

    output: Path
    report: bool
    anonymous: bool
    cancel: threading.Event
    _open: ExitStack
    _show: Callable[[float, str], None] | None = None

    def run(
        self, work: Callable[..., _Result], cluster: AbstractContextManager["Runner"], threads: int | None
    ) -> _Result:
        """Call `work(runner=, on_progress=, cancel=)` under a progress bar, which stays until the command ends."""
        from engine.kernels.pool import using_threads

        if self.report:
            from regviewer.report import check_report_names

            check_report_names(self.output)
        self._open.enter_context(using_threads(threads))
        runner = self._open.enter_context(cluster)
        show = self._show = self._open.enter_context(progress_bar())
        return work(
            runner=runner,
            on_progress=lambda progress: show(_SHARE_OF_WORK * progress.fraction, progress.message),
            cancel=self.cancel,
        )

    def say(self, message: str) -> None:
        """Name a step that follows the work."""
        if self._show is not None:
            self._show(_SHARE_OF_WORK, message)

    def write_report(self, task: str, result: object) -> None:
        """Add the HTML and the PDF report on this workflow's result to the output folder."""
        from regviewer.report import add_report

        self.say("Writing the report")
        add_report(task, result, self.output, anonymous=self.anonymous)


@contextmanager
def cohort_command(output: Path, *, report: bool, anonymous: bool) -> Iterator[CohortCommand]:
    """The frame of a command: Ctrl+C cancels it, a refused cohort is listed, and it ends with the time that it took."""
    started = time.perf_counter()
    with interruptible() as cancel, listing_faults(), ExitStack() as opened:
        check_anonymous(report=report, anonymous=anonymous)
        yield CohortCommand(output, report, anonymous, cancel, opened)
    print(f"Finished in {time.perf_counter() - started:.1f} s. The result is in {output}")
