"""What several subcommands declare alike: their options, and a help page that lists them in groups."""

from collections import defaultdict
from copy import copy
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias, get_args, get_type_hints

import typer
from typer.core import TyperCommand

from engine.errors import InputError
from regviewer.cli.terminal import warn

# Joins the words of an option that takes several and may be repeated, which typer lacks. No argument can hold it.
JOINT = "\0"
_SOURCES, LABELS = "DICOM and 4-D", "Labels and points"
# `engine.results.exports.EXTRAS` decides. Importing it would slow `--help` down.
EXPORT_KINDS = (
    "nrrd, mgz, metaimage, label-tables, stl, xlsx, slicer, fsl, dicom-series, dicom-seg or dicom-registration"
)


def option(group: str, metavar: str | None, text: str, *names: str) -> Any:
    """An option that `--help` lists under the heading `group`."""
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=group)


def switch(group: str, name: str, text: str) -> Any:
    """The pair of options `--NAME` and `--no-NAME`."""
    return option(group, None, text, f"--{name}/--no-{name}")


def check_anonymous(*, report: bool, anonymous: bool) -> None:
    """Refuse `--anonymous` without `--report`."""
    if anonymous and not report:
        raise InputError("--anonymous applies only to the report. Add --report.")


Series: TypeAlias = Annotated[str | None, option(_SOURCES, "N|UID", "Which DICOM series, if there are several.")]
Frame: TypeAlias = Annotated[str | None, option(_SOURCES, "N|mean", "Which volume of a 4-D scan, from 0, or the mean.")]
SeriesOfPair: TypeAlias = Annotated[
    list[str] | None,
    option(_SOURCES, "N|UID", "The DICOM series. Once: of each scan that has several. Twice: fixed, then moving."),
]
FrameOfPair: TypeAlias = Annotated[
    list[str] | None, option(_SOURCES, "N|mean", "The volume of a 4-D scan, from 0, or the mean. Once or twice.")
]
SeriesOfOne: TypeAlias = Annotated[str | None, option(_SOURCES, "N|UID", "The series of that scan alone.")]
FrameOfOne: TypeAlias = Annotated[str | None, option(_SOURCES, "N|mean", "The volume of that scan alone.")]
LabelTable: TypeAlias = Annotated[
    Path | None, option(LABELS, "FILE", "Names and colours of labels, from ITK-SNAP, Slicer, FreeSurfer or BIDS.")
]
OtherFrame: TypeAlias = Annotated[
    bool,
    option(_SOURCES, None, "Accept contours, masks or a dose of another DICOM frame of reference.", "--other-frame"),
]
TransformKind: TypeAlias = Annotated[
    Literal["fsl", "greedy", "spm", "itk"] | None,
    typer.Option(
        metavar="TOOL", help="Whose a matrix or a field is, if the file does not tell: fsl, greedy, spm or itk."
    ),
]
PointsIn: TypeAlias = Annotated[
    Literal["ras", "lps"] | None,
    typer.Option(
        metavar="ras|lps", case_sensitive=False, help="The system of a table of x, y and z. Default: lps, as in ANTs."
    ),
]
ResultFolder: TypeAlias = Annotated[
    Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the result.")
]
Exports: TypeAlias = Annotated[
    list[str] | None, typer.Option(metavar="KIND", help=f"Write this too: {EXPORT_KINDS}. Repeatable.")
]
Report: TypeAlias = Annotated[bool, typer.Option("--report", help="Write report.html and report.pdf too.")]
Anonymous: TypeAlias = Annotated[
    bool, typer.Option("--anonymous", help="Leave file names, paths, checksums and dates out of the report.")
]


class GroupedCommand(TyperCommand):
    """Its help lists the options in groups. Contexts and formatters are click's or typer's own, by typer's version."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Of an option that is given twice, the parser keeps the last value.

        Scripts override a setting so, and get a warning. An input that would be dropped is refused.
        """
        collecting = copy(self)
        collecting.params = [copy(each) for each in self.params]
        single: list[Any] = [
            each for each in collecting.params if each.param_type_name == "option" and not each.multiple
        ]
        for each in single:
            each.multiple = True
        given = collecting.make_parser(ctx).parse_args(list(args))[0]
        for each in single:
            if len(values := list(dict.fromkeys(given.get(each.name) or ()))) < 2:
                continue
            name, listed = max(each.opts, key=len), " and ".join(map(repr, values))
            if each.name != "output" and Path in get_args(get_type_hints(self.callback)[each.name]):
                raise InputError(f"{name} takes one value, and was given {listed}. Give it once.")
            warn(f"{name} takes one value, and was given {listed}. The last one counts.")
        return super().parse_args(ctx, args)

    def appendix(self) -> dict[str, list[tuple[str, str]]]:
        """Further sections of the help, by heading."""
        return {}

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, list[tuple[str, str]]] = defaultdict(list)
        for parameter in self.get_params(ctx):
            if row := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
                if usual == "Arguments":  # Some versions of typer add the Python type.
                    row = row[0].partition(" <")[0], row[1]
                groups[getattr(parameter, "rich_help_panel", None) or usual].append(row)
        for heading, rows in (groups | self.appendix()).items():
            with formatter.section(heading):
                formatter.write_dl(rows, col_max=24)
