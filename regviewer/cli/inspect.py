"""`regviewer inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from regviewer.cli.options import (
    LABELS,
    Anonymous,
    Exports,
    FrameOfOne,
    FrameOfPair,
    LabelTable,
    OtherFrame,
    Report,
    ResultFolder,
    SeriesOfOne,
    SeriesOfPair,
    TransformKind,
    option,
)
from regviewer.cli.terminal import HeaderForm, Threads, interruptible, progress_bar


def inspect(
    fixed: Annotated[Path, typer.Argument(metavar="FIXED", help="The scan that stayed in place: FSL's reference.")],
    moving: Annotated[Path, typer.Argument(metavar="MOVING", help="The scan that was brought onto it.")],
    transforms: Annotated[
        list[Path],
        typer.Argument(
            metavar="TRANSFORM...", help="From ANTs, ITK, Slicer, FSL, SPM, NiftyReg or greedy: files or a folder."
        ),
    ],
    output: ResultFolder,
    moving_labels: Annotated[
        Path | None, option(LABELS, "FILE", "Labels to carry onto the fixed scan, and to measure.")
    ] = None,
    fixed_labels: Annotated[Path | None, option(LABELS, "FILE", "Labels to score the carried ones against.")] = None,
    label_table: LabelTable = None,
    series: SeriesOfPair = None,
    fixed_series: SeriesOfOne = None,
    moving_series: SeriesOfOne = None,
    volume: FrameOfPair = None,
    fixed_volume: FrameOfOne = None,
    moving_volume: FrameOfOne = None,
    transform_kind: TransformKind = None,
    other_frame: OtherFrame = False,
    export: Exports = None,
    report: Report = False,
    anonymous: Anonymous = False,
    form: HeaderForm = "sform",
    threads: Threads = None,
) -> None:
    """Judge a transform that another tool made.

    DIR gets what `regviewer register` writes, the verdict included, and `regviewer apply` takes it.
    """
    with interruptible():
        from engine.io import read_volume
        from engine.io.files import refuse_overwriting
        from engine.io.transforms.formats import transform_files
        from engine.kernels.pool import using_threads
        from engine.registration.imported import imported
        from engine.results.registration import replaceable
        from engine.workflows.register import RegistrationRequest, RegistrationRun
        from regviewer.cli import sources
        from regviewer.cli.register_outputs import Outputs

        outputs = Outputs.of(output, export, report=report, anonymous=anonymous)
        refuse_overwriting(transform_files(transforms), replaceable(output))
        paths = fixed, moving
        chosen = sources.choices(paths, (series, fixed_series, moving_series), (volume, fixed_volume, moving_volume))
        with using_threads(threads):
            first, second = (choice.read(read_volume, path, form) for choice, path in zip(chosen, paths, strict=True))
            on_fixed, on_moving = sources.label_pair(fixed_labels, moving_labels, label_table, form)
            with sources.naming_kind_option():
                found = imported(transforms, first, second, kind=transform_kind)
            request = RegistrationRequest(first, second, found.settings, fixed_labels=on_fixed, moving_labels=on_moving)
            request = sources.in_frames(request, other_frame)
            request.check()
            outputs.check(request)
            with progress_bar() as show:
                record = outputs.save(RegistrationRun(request, found), show)
    print(f"The result is in {output}")
    outputs.show(record)
