"""`regviewer label`, and the options that `regviewer batch label` shares with it."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from engine.errors import InputError
from regviewer.cli.options import JOINT, Anonymous, Frame, GroupedCommand, Report, ResultFolder, Series, option, switch
from regviewer.cli.terminal import HeaderForm, Threads, show_notices, show_verdict
from regviewer.cli.workflow import workflow_command

if TYPE_CHECKING:
    from engine.workflows.label.atlas import Atlas
    from engine.workflows.label.settings import LabelSettings

_ATLASES, _METHOD = "Atlases", "Method"


class LabelCommand(GroupedCommand):
    """Typer has no repeated option of two words, so each `--atlas` gets its two as one value."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Parse the arguments, once the two files of each `--atlas` are joined."""
        joined, rest = [], list(args)
        while rest and rest[0] != "--":
            word = rest.pop(0)
            name, equals, first = word.partition("=")
            if name != "--atlas":
                joined.append(word)
                continue
            rest = [first, *rest] if equals else rest
            if len(rest) < 2 or any(each.startswith("--") or each == "-o" for each in rest[:2]):
                raise InputError("--atlas needs two files: IMAGE LABELS.")
            joined += [name, JOINT.join(rest[:2])]
            del rest[:2]
        return super().parse_args(ctx, joined + rest)


def label(
    scan: Annotated[
        Path, typer.Argument(metavar="SCAN", help="A T1 of the whole head, or a stripped brain: a file or DICOM.")
    ],
    output: ResultFolder,
    atlas: Annotated[
        list[str] | None, option(_ATLASES, "IMAGE LABELS", "An atlas, instead of the shipped one. Repeatable.")
    ] = None,
    library: Annotated[
        list[str] | None, option(_ATLASES, "NAME", "Every atlas of a library: see `regviewer atlases`. Repeatable.")
    ] = None,
    template: Annotated[
        list[Path] | None, option(_ATLASES, "DIR", "A labelled template: see `regviewer template`. Repeatable.")
    ] = None,
    label_table: Annotated[
        Path | None, option(_ATLASES, "FILE", "Names and colours of the regions, if none lie beside the labels.")
    ] = None,
    fusion: Annotated[
        str | None, option(_METHOD, "NAME", "Of several atlases: majority, or joint (the default, and more exact).")
    ] = None,
    trim_csf: Annotated[bool | None, switch(_METHOD, "trim-csf", "Take CSF out of the cortical regions.")] = None,
    preset: Annotated[str | None, option(_METHOD, "NAME", "How each atlas is registered, such as fast.")] = None,
    settings: Annotated[
        Path | None, option(_METHOD, "FILE", "A settings file, or the run.json of a labelling or a registration.")
    ] = None,
    series: Series = None,
    volume: Frame = None,
    report: Report = False,
    anonymous: Anonymous = False,
    form: HeaderForm = "sform",
    threads: Threads = None,
) -> None:
    """Name and measure the regions of the brain in SCAN.

    DIR gets labels.nii.gz and brain_mask.nii.gz on the scan's grid, volumes.csv, the tissues and run.json; with
    several atlases, a map of their agreement too. An earlier labelling in DIR is replaced, and its report removed.
    """
    with workflow_command("label", output, threads, report=report, anonymous=anonymous) as command:
        from engine.io import read_volume
        from engine.workflows.label.folder import check_writable, save_labelling
        from regviewer.api.label import label_brain
        from regviewer.cli.sources import Choice, parse_volume

        chosen = label_settings_from(preset, settings, fusion, trim_csf)
        atlases = atlases_from(atlas or [], library or [], template or [], label_table)
        image = Choice(series, parse_volume(volume)).read(read_volume, scan, form)
        check_writable(output, image, atlases)
        show_notices(image)
        found = command.run(partial(label_brain, image, atlases, settings=chosen), save_labelling)
    if found.assessment.verdict != "failed":
        used, tissues = sum(use.used for use in found.atlases), found.tissue_ml
        source = f"{used} atlases, by {found.settings.fusion} fusion" if used > 1 else "one atlas"
        print(f"{sum(region.volume_ml > 0 for region in found.regions)} regions from {source}.")
        print(
            f"Brain and CSF {found.brain_ml:.0f} mL: grey matter {tissues['grey']:.0f}, "
            f"white matter {tissues['white']:.0f}, CSF {tissues['csf']:.0f}."
        )
    show_verdict(found.assessment)


def label_settings_from(
    preset: str | None, file: Path | None, fusion: str | None, trim_csf: bool | None
) -> "LabelSettings":
    """The settings that `--preset` or `--settings`, `--fusion` and `--trim-csf` ask for. None was not given."""
    from engine.workflows.label.settings import FusionName
    from regviewer.api.label import label_settings, read_label_settings
    from regviewer.cli.overrides import known

    if preset is not None and file is not None:
        raise InputError("Give --preset or --settings, not both.")
    settings = label_settings(preset or "default") if file is None else read_label_settings(file)
    fusion = settings.fusion if fusion is None else known("--fusion", fusion, get_args(FusionName))
    return settings.model_copy(update={"fusion": fusion} | ({} if trim_csf is None else {"trim_csf": trim_csf}))


def atlases_from(pairs: list[str], libraries: list[str], templates: list[Path], table: Path | None) -> "list[Atlas]":
    """The atlases that `--atlas`, `--library` and `--template` name, with the names of `--label-table`."""
    from engine.workflows.label.atlas import Atlas
    from engine.workflows.template.folder import template_atlas
    from regviewer.api.label import atlas_libraries

    atlases = [Atlas.of(*pair.split(JOINT)) for pair in pairs]
    atlases += [each for name in dict.fromkeys(libraries) for each in atlas_libraries().atlases(name)]
    atlases += map(template_atlas, dict.fromkeys(templates))
    if table is not None and not atlases:
        raise InputError("--label-table names the regions of your own atlases. Add --atlas or --library.")
    return [replace(each, table=table) for each in atlases]
