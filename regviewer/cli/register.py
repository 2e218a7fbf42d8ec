"""`regviewer register`."""

import time
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

import typer

from engine.errors import InputError
from regviewer.cli.catalogue import Rows, choices
from regviewer.cli.options import (
    JOINT,
    LABELS,
    Anonymous,
    Exports,
    FrameOfOne,
    FrameOfPair,
    GroupedCommand,
    LabelTable,
    OtherFrame,
    PointsIn,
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
_CHANNEL, _WEIGHTING, _WORDS = "--channel", "--channel-weighting", 4


_Focus: TypeAlias = Annotated[Path | None, option(_GUIDING, "FILE", "Focus on this part of that scan.")]
_Ignore: TypeAlias = Annotated[
    Path | None, option(_GUIDING, "FILE", "Ignore this part of that scan, such as a lesion.")
]
_Points: TypeAlias = Annotated[Path | None, option(LABELS, "FILE", "Points of that scan, for pse or jhct.")]


class RegisterCommand(GroupedCommand):
    """Typer has no repeated option of four words, so each `--channel` gets its four as one value."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        return super().parse_args(ctx, _joined_channels(args))

    def appendix(self) -> dict[str, Rows]:
        return choices()


def _joined_channels(arguments: list[str]) -> list[str]:
    """Each `--channel` gets one value: its four words, and then any `--channel-weighting` that follows it."""
    joined: list[str] = []
    rest, latest = list(arguments), None
    while rest and rest[0] != "--":
        word = rest.pop(0)
        option, equals, first = word.partition("=")
        if option not in (_CHANNEL, _WEIGHTING):
            joined.append(word)
            continue
        count, rest = _WORDS if option == _CHANNEL else 1, [first, *rest] if equals else rest
        words, rest = rest[:count], rest[count:]
        if len(words) < count or any(each.startswith("--") or each == "-o" for each in words):
            needs = "four words: FIXED MOVING METRIC WEIGHT" if option == _CHANNEL else "uniform, signal, fa or a file"
            raise InputError(f"{option} needs {needs}.")
        if option == _CHANNEL:
            joined += [option, JOINT.join(words)]
            latest = len(joined) - 1
        elif latest is None:
            raise InputError(
                f"Each {_WEIGHTING} must follow its own {_CHANNEL}. For FIXED and MOVING, use --weighting."
            )
        else:
            joined[latest] += JOINT + words[0]
            latest = None
    return joined + rest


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
    # Declared for the help. `_joined_channels` hands its value to the channel.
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
    points_in: PointsIn = None,
    landmarks: Annotated[
        Path | None, option(LABELS, "FILE", "A CSV of landmark pairs: they set the start, and test the result.")
    ] = None,
    fixed_mask: _Focus = None,
    moving_mask: _Focus = None,
    fixed_ignore: _Ignore = None,
    moving_ignore: _Ignore = None,
    start: Annotated[str | None, option(_GUIDING, "NAME", "How to find the start: search, centres or header.")] = None,
    initial: Annotated[
        list[Path] | None,
        option(
            _GUIDING,
            "PATH",
            "Start from a result folder or another tool's transform. Repeat for an affine and its warps.",
        ),
    ] = None,
    transform_kind: TransformKind = None,
    series: SeriesOfPair = None,
    fixed_series: SeriesOfOne = None,
    moving_series: SeriesOfOne = None,
    volume: FrameOfPair = None,
    fixed_volume: FrameOfOne = None,
    moving_volume: FrameOfOne = None,
    other_frame: OtherFrame = False,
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
        from engine.workflows.register.settings import with_preprocessing
        from regviewer.cli import overrides, sources
        from regviewer.cli.register_inputs import GuidanceOptions, Reader, check_request
        from regviewer.cli.register_outputs import Outputs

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
        chosen = with_preprocessing(
            chosen,
            winsorise=winsorise,
            match_histograms=match_histograms,
            correct_bias=correct_bias,
            tissue_classes=tissue_classes,
        )
        guides = GuidanceOptions(
            masks=(fixed_mask, moving_mask, fixed_ignore, moving_ignore),
            initial=initial or (),
            transform_kind=transform_kind,
            landmarks=landmarks,
            channels=channel or (),
            weighting=weighting,
            points=(fixed_points, moving_points),
            labels=(fixed_labels, moving_labels),
            label_table=label_table,
        )
        paths = fixed, moving
        picks = sources.choices(paths, (series, fixed_series, moving_series), (volume, fixed_volume, moving_volume))
        with using_threads(threads):
            request = Reader(form, tensor_layout, settings, points_in).request(paths, picks, chosen, guides, output)
            if match_histograms is None:
                request = replace(request, chosen_metrics=tuple(filter(None, (metric, linear_metric))))
            request = sources.in_frames(request, other_frame).coarser(voxel_size)
            check_request(request)
            outputs.check(request)
            record = outputs.run_and_save(request, cancel)
    print(f"Registered in {time.perf_counter() - started:.1f} s. The result is in {output}")
    if voxel_size is not None:
        edges = " x ".join(f"{edge:.3g}" for edge in request.fixed.grid.spacing_mm)
        print(f"Its images and volumes are on voxels of {edges} mm.")
    outputs.show(record)
