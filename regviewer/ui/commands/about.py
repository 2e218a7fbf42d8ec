"""Help, about the program, and leaving it."""

from engine.results.run_record import software_versions
from regviewer.api.resources import resource
from regviewer.ui.commands.command import Command
from regviewer.ui.context import Context
from regviewer.ui.dialogs import open_dialog
from regviewer.ui.doctor_dialog import DoctorDialog
from regviewer.ui.shortcut_sheet import ShortcutSheet

_SAMPLE_CREDITS = (
    "The sample is the MNI ICBM152 2009a template (Fonov et al. 2009, 2011) and the Colin27 average, copyright "
    "1993-2009 Louis Collins, McConnell Brain Imaging Centre, Montreal Neurological Institute, McGill University, "
    "with the AAL regions (Tzourio-Mazoyer et al. 2002) from MRIcron, copyright 2006-2010 Chris Rorden."
)


def _about(context: Context) -> None:
    versions = ", ".join(f"{name} {version}" for name, version in software_versions().items())
    context.dialogs.inform(
        "About RegViewer",
        "RegViewer: diffeomorphic registration of medical images.\n\n"
        "It is research software, not a certified medical device.\n\n"
        f"{_SAMPLE_CREDITS} Their terms are in {resource('sample', 'NOTICE.md')}.\n\n{versions}",
    )


def _manual(context: Context) -> None:
    from regviewer.ui.manual_window import open_manual

    open_manual(context.window, context.manual_page)


COMMANDS = (
    Command("window.quit", "Quit", lambda context: context.window.close(), menu="File", shortcut="Ctrl+Q"),
    Command(
        "help.manual",
        "Manual",
        _manual,
        menu="Help",
        shortcut="F1",
        icon="book-open-outline",
        tip="Opens at this task's page, and needs no network",
    ),
    Command(
        "help.shortcuts",
        "Keys and mouse",
        lambda context: open_dialog(ShortcutSheet(context)),
        menu="Help",
        shortcut="?",
        icon="keyboard-outline",
        tip="Every shortcut on one page",
    ),
    Command(
        "help.doctor",
        "Check this installation",
        lambda context: open_dialog(DoctorDialog(context)),
        menu="Help",
        icon="stethoscope",
        tip="Versions, processor, OpenGL, and a short registration whose answer is known",
    ),
    Command("help.about", "About RegViewer", _about, menu="Help", icon="information-outline"),
)
