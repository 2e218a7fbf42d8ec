"""What the commands that work on cohorts declare alike: where the subjects come from, and where the work runs."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias

import typer

from engine.errors import InputError
from regviewer.cli.options import option
from regviewer.cli.terminal import warn

if TYPE_CHECKING:
    from engine.cohort import Cohort, Columns
    from engine.cohort.running import Runner

COHORT, _CLUSTER = "Subjects", "Many machines"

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
    """As `read_cohort`, and shows its notices."""
    from engine.cohort import read_cohort

    cohort = read_cohort(sources, columns, beside={"labels": labels or ()}, bids_filter=bids_filter)
    for notice in cohort.notices:
        warn(notice)
    return cohort


def runner_from(
    scheduler: str | None,
    tls_ca_file: Path | None,
    tls_cert: Path | None,
    tls_key: Path | None,
    threads: int | None,
    output: Path,
) -> AbstractContextManager["Runner"]:
    """A command names its parameters as these are named, which gives them the flags of `dask worker`."""
    from engine.cohort.running import Tls, open_runner

    tls = Tls(tls_ca_file, tls_cert, tls_key) if tls_ca_file and tls_cert else None
    if tls is None and (tls_ca_file or tls_cert or tls_key):
        raise InputError("TLS needs both --tls-ca-file and --tls-cert.")
    return open_runner(scheduler, tls=tls, threads=threads, shared=output)
