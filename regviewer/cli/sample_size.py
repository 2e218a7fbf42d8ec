"""`regviewer sample-size`."""

from pathlib import Path
from typing import Annotated

import typer

from regviewer.cli.options import option
from regviewer.cli.terminal import warn

_TABLE, _TRIAL = "The table", "The trial"


def sample_size(
    table: Annotated[
        Path,
        typer.Argument(
            metavar="TABLE", help="A CSV with the columns group and change, or the columns patients and controls."
        ),
    ],
    column: Annotated[str | None, option(_TABLE, "NAME", "The column of changes, if there are several.")] = None,
    patients: Annotated[str | None, option(_TABLE, "NAME", "What the table calls the patients, such as AD.")] = None,
    controls: Annotated[str | None, option(_TABLE, "NAME", "What it calls the controls.")] = None,
    effect: Annotated[float, option(_TRIAL, "SHARE", "How much of the disease's change a treatment spares.")] = 0.25,
    power: Annotated[float, option(_TRIAL, "SHARE", "The chance of detecting that.")] = 0.8,
    alpha: Annotated[float, option(_TRIAL, "SHARE", "The two-sided level of significance.")] = 0.05,
    seed: Annotated[int, option(_TRIAL, "N", "Of the bootstrap.")] = 0,
) -> None:
    """Estimate how many patients a trial needs, from measured changes."""
    from engine.measure.sample_size import sample_size as estimate
    from engine.workflows.change.groups import read_groups

    groups = read_groups(table, column=column, patients=patients, controls=controls)
    found = estimate(groups.patients, groups.controls, effect=effect, power=power, alpha=alpha, seed=seed)
    for notice in groups.notices:
        warn(f"{table}: {notice}")
    if groups.column:
        print(f"Measure: {groups.column}")
    for name, group in (("Patients", found.patients), ("Controls", found.controls)):
        if group is not None:
            print(f"{name}: {group.count}, with a mean of {group.mean:.4g} and an SD of {group.deviation:.4g}")
    print(found.in_words)
