"""`regviewer register`."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

import typer

from regviewer.cli.options import (
    LABELS,
    Anonymous,
    Exports,
    FrameOfOne,
    FrameOfPair,
    LabelTable,
    Report,
    ResultFolder,
    SeriesOfOne,
    SeriesOfPair,
    TransformKind,
    option,
    switch,
)
from regviewer.cli.startup import collect_rarely, import_nibabel_alone
from regviewer.cli.terminal import HeaderForm, Threads, interruptible

_METHOD, _WARP, _CHANNELS, _PREPARING = "Method", "The warp", "Channels and tensors", "Preprocessing"
_GUIDING = "Masks and the start"


_Focus: TypeAlias = Annotated[Path | None, option(_GUIDING, "FILE", "Focus on this part of that scan.")]
_Ignore: TypeAlias = Annotated[
    Path | None, option(_GUIDING, "FILE", "Ignore this part of that scan, such as a lesion.")
]
_Points: TypeAlias = Annotated[Path | None, option(LABELS, "FILE", "Points of that scan, for pse or jhct.")]


def register(
    fixed: Annotated[
        Path,
        typer.Argument(
            metavar="FIXED", help="The scan that stays in place: a file or DICOM. It may be tensors or DWI."
        ),
    ],
    moving: Annotated[Path, typer.Argument(metavar="MOVING", help="The scan that is brought onto it.")],
    output: ResultFolder,
    preset: Annotated[
        str | None, option(_METHOD, "NAME", "Named settings, such as fast. `regviewer methods` lists them.")
    ] = None,
    settings: Annotated[
        Path | None, option(_METHOD, "FILE", "A settings file, or the run.json of an earlier result.")
    ] = None,
    method: Annotated[str | None, option(_METHOD, "NAME", "The model of the last stage: see below.")] = None,
    metric: Annotated[str | None, option(_METHOD, "NAME", "The metric of the last stage: see below.")] = None,
    linear_metric: Annotated[str | None, option(_METHOD, "NAME", "The metric of the rigid and affine stages.")] = None,
    voxel_size: Annotated[
        float | None, option(_METHOD, "MM", "Work on a coarser grid, in less memory. The result lies on that grid.")
    ] = None,
    regulariser: Annotated[
        Literal["gaussian", "bspline"] | None, option(_WARP, "KIND", "How it is kept smooth: gaussian or bspline.")
    ] = None,
    update_smoothing: Annotated[
        float | None, option(_WARP, "VOX", "Of each step: a sigma, or the spacing of a B-spline. 0 for none.")
    ] = None,
    total_smoothing: Annotated[float | None, option(_WARP, "VOX", "Likewise, of the whole field.")] = None,
    gradient: Annotated[
        Literal["symmetric", "fixed"] | None, option(_WARP, "KIND", "The one that Demons follows: symmetric or fixed.")
    ] = None,
    along: Annotated[
        Literal["any", "anterior-posterior", "left-right", "superior-inferior"] | None,
        option(_WARP, "AXIS", "Only along an EPI's phase axis: anterior-posterior, left-right or superior-inferior."),
    ] = None,
    channel: Annotated[
        list[str] | None,
        option(
            _CHANNELS,
            "FIXED MOVING METRIC WEIGHT",
            "More scans, tensors, labels or points of the same two subjects. The main pair weighs 1. Repeatable.",
        ),
    ] = None,
    # Declared for the help. `joined_channels` hands its value to the channel.
    channel_weighting: Annotated[
        str | None, option(_CHANNELS, "KIND", "As --weighting, for the --channel before it.")
    ] = None,
    weighting: Annotated[
        str | None, option(_CHANNELS, "KIND", "Where the main pair counts: uniform, signal, fa, or a file of weights.")
    ] = None,
    tensor_layout: Annotated[
        Literal["fsl", "symmatrix", "dtitk", "mrtrix"] | None,
        option(_CHANNELS, "NAME", "Of six volumes that name none: fsl, symmatrix, dtitk or mrtrix."),
    ] = None,
    winsorise: Annotated[bool | None, switch(_PREPARING, "winsorise", "Clip the most extreme values.")] = None,
    match_histograms: Annotated[
        bool | None,
        switch(_PREPARING, "match-histograms", "Give both scans one histogram. On with msq, unless both are CT."),
    ] = None,
    correct_bias: Annotated[
        bool | None, switch(_PREPARING, "correct-bias", "Remove slow changes of brightness, by N4.")
    ] = None,
    tissue_classes: Annotated[
        bool | None, switch(_PREPARING, "tissue-classes", "Also match maps of three tissues.")
    ] = None,
    moving_labels: Annotated[
        Path | None, option(LABELS, "FILE", "Labels to carry onto the fixed scan, and to measure.")
    ] = None,
    fixed_labels: Annotated[
        Path | None,
        option(LABELS, "FILE", "Labels to score the carried ones against. Both steer only if the metric asks."),
    ] = None,
    label_table: LabelTable = None,
    fixed_points: _Points = None,
    moving_points: _Points = None,
    landmarks: Annotated[
        Path | None, option(LABELS, "FILE", "A CSV of landmark pairs: they set the start, and test the result.")
    ] = None,
    fixed_mask: _Focus = None,
    moving_mask: _Focus = None,
    fixed_ignore: _Ignore = None,
    moving_ignore: _Ignore = None,
    start: Annotated[str | None, option(_GUIDING, "NAME", "How to find the start: search, centres or header.")] = None,
    initial: Annotated[
        Path | None,
        option(_GUIDING, "FILE", "A linear transform to start from: of ANTs, ITK, Slicer, FLIRT or greedy."),
    ] = None,
    transform_kind: TransformKind = None,
    series: SeriesOfPair = None,
    fixed_series: SeriesOfOne = None,
    moving_series: SeriesOfOne = None,
    volume: FrameOfPair = None,
    fixed_volume: FrameOfOne = None,
    moving_volume: FrameOfOne = None,
    export: Exports = None,
    report: Report = False,
    anonymous: Anonymous = False,
    form: HeaderForm = "sform",
    threads: Threads = None,
) -> None:
    """Register MOVING to FIXED.

    DIR gets the transforms as ANTs writes them, the warped scan and run.json; with labels, the carried labels and
    volumes.csv too. An earlier result in DIR is replaced, and its report removed.
    """
    started = time.perf_counter()
    with interruptible() as cancel:
        collect_rarely()
        import_nibabel_alone()
        from engine.kernels.pool import using_threads
        from engine.registration.guidance import Guidance
        from engine.registration.steering import wants_labels
        from regviewer.cli import guidance as guides
        from regviewer.cli import overrides, sources
        from regviewer.cli.inputs import Reader
        from regviewer.cli.running import Outputs, Subject, check_run, run_and_save, show_outcome

        outputs = Outputs.of(output, export, report=report, anonymous=anonymous)
        if voxel_size is not None:
            outputs.refuse_coarser()
        chosen = overrides.chosen_settings(
            preset, settings, method=method, metric=metric, linear_metric=linear_metric, start=start
        )
        chosen = overrides.with_deformation(
            chosen,
            regulariser=regulariser,
            update_smoothing=update_smoothing,
            total_smoothing=total_smoothing,
            gradient=gradient,
            along=along,
        )
        with using_threads(threads):
            reader = Reader(form, tensor_layout, guides.earlier_run(settings))
            of_fixed, of_moving = sources.choices(
                (fixed, moving), (series, fixed_series, moving_series), (volume, fixed_volume, moving_volume)
            )
            fixed_scan, fixed_tensors = reader.scan("fixed", fixed, of_fixed)
            moving_scan, moving_tensors = reader.scan("moving", moving, of_moving)
            on_fixed, on_moving = sources.label_pair(fixed_labels, moving_labels, label_table, form)
            if match_histograms is None:
                match_histograms = overrides.matching_for((metric, linear_metric), fixed_scan, moving_scan)
            chosen = overrides.with_switches(
                chosen,
                winsorise=winsorise,
                match_histograms=match_histograms,
                correct_bias=correct_bias,
                tissue_classes=tissue_classes,
            )

            masks = fixed_mask, moving_mask, fixed_ignore, moving_ignore
            given = guides.given_masks_and_start(
                output, fixed_scan, moving_scan, masks, initial, transform_kind, landmarks, form
            )
            given |= guides.given_data(reader, channel or (), weighting, (fixed_points, moving_points))
            if fixed_tensors and moving_tensors:
                given["tensors"] = fixed_tensors, moving_tensors
            if on_fixed and on_moving:
                given["labels"] = on_fixed, on_moving
            if settings and reader.earlier and guides.is_repeat(settings, reader.earlier, fixed_scan, moving_scan):
                guidance = guides.repeated_guidance(settings, reader.earlier, chosen, given, form)
            else:
                guidance = Guidance(**given)
            if not wants_labels(chosen, has_points=guidance.points is not None):
                guidance = replace(guidance, labels=None)

            first = Subject(fixed_scan, fixed_tensors, on_fixed).coarser(voxel_size)
            second = Subject(moving_scan, moving_tensors, on_moving).coarser(voxel_size)
            del fixed_scan, moving_scan  # A coarser run needs their memory.
            check_run(outputs, first, second, chosen, guidance)
            record = run_and_save(outputs, first, second, chosen, guidance, cancel)
    print(f"Registered in {time.perf_counter() - started:.1f} s. The result is in {output}")
    if voxel_size is not None:
        edges = " x ".join(f"{edge:.3g}" for edge in first.scan.grid.spacing_mm)
        print(f"Its images and volumes are on voxels of {edges} mm.")
    show_outcome(outputs, record)
