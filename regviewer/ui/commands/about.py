"""About the program, and leaving it."""

from engine.registration.run_record import software_versions
from regviewer.ui.commands.command import Command
from regviewer.ui.context import Context


def _about(context: Context) -> None:
    versions = ", ".join(f"{name} {version}" for name, version in software_versions().items())
    context.dialogs.inform(
        "About RegViewer",
        "RegViewer: diffeomorphic registration of medical images.\n\n"
        f"It is research software, not a certified medical device.\n\n{versions}",
    )


COMMANDS = (
    Command("window.quit", "Quit", lambda context: context.window.close(), menu="File", shortcut="Ctrl+Q"),
    Command("help.about", "About RegViewer", _about, menu="Help", icon="information-outline"),
)
