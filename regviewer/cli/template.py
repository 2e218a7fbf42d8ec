"""`regviewer template`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from engine.errors import InputError
from regviewer.cli import cohorts
from regviewer.cli.cohorts import COHORT
from regviewer.cli.options import Anonymous, Report, ResultFolder, option, switch
from regviewer.cli.terminal import show_verdict
from regviewer.cli.workflow import workflow_command

_METHOD = "Method"
_METHODS = "syn (the default), linear, animal, demons, diffeomorphic-demons or log-demons"


def template(
    sources: cohorts.Sources,
    output: ResultFolder,
    labels: cohorts.Labels = None,
    bids_filter: cohorts.BidsFilter = None,
    tensor_layout: Annotated[
        Literal["fsl", "symmatrix", "dtitk", "mrtrix"] | None,
        option(COHORT, "NAME", "Of tensor files that do not name theirs: fsl, symmatrix, dtitk or mrtrix."),
    ] = None,
    method: Annotated[str | None, option(_METHOD, "NAME", f"The builder: {_METHODS}.")] = None,
    metric: Annotated[str | None, option(_METHOD, "NAME", "What drives its last stage, such as cc, mi or msq.")] = None,
    settings: Annotated[
        Path | None, option(_METHOD, "FILE", "A settings file, or the run.json of a template or a registration.")
    ] = None,
    rounds: Annotated[int | None, option(_METHOD, "N", "Rounds at each level of the warp's schedule.")] = None,
    voxel_size: Annotated[float | None, option(_METHOD, "MM", "Of the template. Default: the scans' own.")] = None,
    sharpen: Annotated[bool | None, switch(_METHOD, "sharpen", "Sharpen the average after each round.")] = None,
    normalise: Annotated[
        bool | None, switch(_METHOD, "normalise", "Give all scans one mean brightness (the default).")
    ] = None,
    correct_bias: Annotated[
        bool | None, switch(_METHOD, "correct-bias", "Remove each scan's uneven brightness first.")
    ] = None,
    channel_weight: Annotated[
        list[float] | None, option(_METHOD, "W", "Of scan2, scan3… and then the tensors, against 1. Repeatable.")
    ] = None,
    report: Report = False,
    anonymous: Anonymous = False,
    scheduler: cohorts.Scheduler = None,
    tls_ca_file: cohorts.TlsCaFile = None,
    tls_cert: cohorts.TlsCert = None,
    tls_key: cohorts.TlsKey = None,
    threads: cohorts.TaskThreads = None,
) -> None:
    """Build the average anatomy of a cohort, in which no subject is favoured.

    A table has the columns subject and scan, and may have labels, mask, tensors, and scan2, scan3… as further channels.

    DIR gets template.nii.gz, sd.nii.gz, rounds.csv, run.json, and subjects/NAME/ as `register` leaves it. With labels,
    it gets voted labels and their probabilities too, and is an atlas for `label --template`. The same command goes on
    with a run that was stopped.
    """
    with workflow_command("template", output, threads, report=report, anonymous=anonymous) as command:
        from engine.workflows.register.settings import with_preprocessing
        from regviewer.api.template import COLUMNS, amended, build_template, read_template_settings, template_settings

        if method is not None and settings is not None:
            raise InputError("Give --method or --settings, not both.")
        chosen = template_settings(method or "syn") if settings is None else read_template_settings(settings)
        if rounds is not None and chosen.method == "linear":
            raise InputError("--rounds counts the rounds of a warp, and the linear method has none.")
        chosen = amended(
            chosen,
            registration=with_preprocessing(chosen.registration, correct_bias=correct_bias),
            metric=metric,
            rounds_per_level=rounds,
            channel_weights=channel_weight or None,
            sharpen=sharpen,
            normalise=normalise,
            voxel_mm=voxel_size,
            tensor_layout=tensor_layout,
        )
        cohort = cohorts.cohort_from(sources, COLUMNS, labels, bids_filter)
        with cohorts.runner_from(scheduler, tls_ca_file, tls_cert, tls_key, threads, output) as runner:
            built = command.run(
                partial(build_template, cohort, output, settings=chosen, runner=runner), reads_back=True
            )
    grid = built.image.grid
    print(
        f"{len(built.members)} subjects, {len(built.rounds) - 1} rounds by {built.settings.method}, "
        f"{' x '.join(map(str, grid.shape))} voxels of {grid.finest_spacing_mm:.3g} mm."
    )
    show_verdict(built.assessment)
