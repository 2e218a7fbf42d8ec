"""The command line. A subcommand imports the engine only when it runs, so that `--help` answers at once."""

import io
import sys
from collections.abc import Callable, Sequence
from pkgutil import resolve_name
from typing import Annotated

import typer

from engine.errors import Cancelled, InputError
from engine.workflows.registry import WORKFLOWS
from regviewer import __version__
from regviewer.cli.apply import apply
from regviewer.cli.atlases import atlases
from regviewer.cli.batch import review
from regviewer.cli.catalogue import methods
from regviewer.cli.convert import convert
from regviewer.cli.doctor import doctor
from regviewer.cli.inspect import inspect
from regviewer.cli.label import LabelCommand
from regviewer.cli.options import GroupedCommand
from regviewer.cli.register import RegisterCommand
from regviewer.cli.sample_size import sample_size
from regviewer.cli.startup import tune_process
from regviewer.cli.window import window

# A workflow's command is the function of its name, in the module of its name.
COMMANDS: dict[str, Callable[..., None]] = {
    **{name: resolve_name(f"{__name__}.{each.module}:{each.module}") for name, each in WORKFLOWS.items()},
    "apply": apply,
    "atlases": atlases,
    "review": review,
    "sample-size": sample_size,
    "inspect": inspect,
    "convert": convert,
    "methods": methods,
    "doctor": doctor,
}
_PARSERS = {"register": RegisterCommand, "label": LabelCommand, "batch": LabelCommand}

_FAULT, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


def _show_version(asked: bool) -> None:
    if asked:
        print(f"RegViewer {__version__}")
        raise typer.Exit


def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    """Diffeomorphic registration of medical images.

    \b
    Without a command, the window opens:
      regviewer [FIXED [MOVING [MOVING_LABELS]]]
      regviewer PROJECT.regviewer
      regviewer --sample
    """


def _app(arguments: Sequence[str]) -> typer.Typer:
    """The window takes any file as its first argument, so it cannot be one subcommand among the others."""
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    if arguments and arguments[0] in (*COMMANDS, "-h", "--help", "--version"):
        app.callback()(_overview)
        for name in [arguments[0]] if arguments[0] in COMMANDS else COMMANDS:  # Each takes time to set up.
            app.command(name, cls=_PARSERS.get(name, GroupedCommand))(COMMANDS[name])
    else:
        app.command()(window)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    """Run `regviewer` and exit: with 0 on success, 1 on a fault of its own, 2 on bad input and 130 if interrupted."""
    tune_process()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    try:
        _app(arguments)(arguments, prog_name="regviewer")
    except InputError as error:
        print("Error:", *error.summary.splitlines(), file=sys.stderr)
        for line in error.lines:
            print(f"  {line}", file=sys.stderr)
        sys.exit(_BAD_INPUT)
    except MemoryError:
        print("Error: There is not enough memory for these images with these settings.", file=sys.stderr)
        sys.exit(_BAD_INPUT)
    except (Cancelled, KeyboardInterrupt):
        sys.exit(_INTERRUPTED)
    except Exception as error:
        from regviewer.model.installation.fault_log import logged

        print("Error:", logged(error), file=sys.stderr)
        raise SystemExit(_FAULT) from error
