"""What typer lacks: options in groups, and an option of four words that may be repeated."""

from collections import defaultdict
from typing import Any

from typer.core import TyperCommand

from engine.errors import InputError
from regviewer.cli.catalogue import Rows, choices

# No argument can hold it.
JOINT = "\0"
_CHANNEL, _WEIGHTING, _WORDS = "--channel", "--channel-weighting", 4


def joined_channels(arguments: list[str]) -> list[str]:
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


class GroupedCommand(TyperCommand):
    """Contexts and formatters are click's or typer's own, depending on typer's version."""

    def appendix(self) -> dict[str, Rows]:
        return {}

    def format_options(self, ctx: Any, formatter: Any) -> None:
        groups: dict[str, Rows] = defaultdict(list)
        for parameter in self.get_params(ctx):
            if row := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
                if usual == "Arguments":  # Some versions of typer add the Python type.
                    row = row[0].partition(" <")[0], row[1]
                groups[getattr(parameter, "rich_help_panel", None) or usual].append(row)
        for heading, rows in (groups | self.appendix()).items():
            with formatter.section(heading):
                formatter.write_dl(rows, col_max=24)


class RegisterCommand(GroupedCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        return super().parse_args(ctx, joined_channels(args))

    def appendix(self) -> dict[str, Rows]:
        return choices()
