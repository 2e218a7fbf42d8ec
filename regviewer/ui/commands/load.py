"""Opening, removing and swapping scans and labels."""

from regviewer.api.sample import sample_paths
from regviewer.model.scene import BELONGS_TO, ROLE_TITLES, Role
from regviewer.ui.commands.command import Command
from regviewer.ui.context import Context
from regviewer.ui.file_kinds import IMAGES

_SHORTCUTS: dict[Role, str] = {"fixed": "Ctrl+O", "moving": "Ctrl+M", "moving_labels": "Ctrl+L"}


def _open(role: Role) -> Command:
    title = f"Open {ROLE_TITLES[role].lower()}"
    return Command(
        f"load.{role}",
        f"{title}…",
        lambda context: context.dialogs.choose_file(title, IMAGES, lambda path: context.loader.open({role: path})),
        menu="File",
        shortcut=_SHORTCUTS.get(role, ""),
        icon="folder-open-outline",
        enabled=lambda context: role not in BELONGS_TO or context.scene.scan(BELONGS_TO[role]) is not None,
    )


def _remove(role: Role) -> Command:
    def remove(context: Context) -> None:
        if role in BELONGS_TO:
            context.workspace.put(role, None)
        else:
            context.before_changing_scans(lambda: context.workspace.put(role, None))

    return Command(
        f"remove.{role}",
        f"Remove {ROLE_TITLES[role].lower()}",
        remove,
        icon="close",
        enabled=lambda context: context.scene.layer(role) is not None and not context.busy("load"),
    )


def _open_sample(context: Context) -> None:
    sample = sample_paths()
    context.loader.open({"fixed": sample.fixed, "moving": sample.moving, "moving_labels": sample.moving_labels})


def _swap(context: Context) -> None:
    def swap() -> None:
        context.workspace.scene = context.scene.swapped()

    if context.workspace.history or context.scene.weight_maps:  # All else changes sides with its scan.
        context.before_changing_scans(swap)
    else:
        swap()


COMMANDS = (
    *(_open(role) for role in ROLE_TITLES),
    Command(
        "load.folder",
        "Open a DICOM folder…",
        lambda context: context.dialogs.choose_folder(
            "Open a DICOM folder", lambda path: context.loader.open_dropped([path])
        ),
        menu="File",
        shortcut="Ctrl+Shift+D",
        icon="folder-search-outline",
        tip="List the series in a folder and pick the fixed and the moving one. A folder of slices opens too",
    ),
    *(_remove(role) for role in ROLE_TITLES),
    Command(
        "load.sample",
        "Open the sample",
        _open_sample,
        menu="File",
        icon="brain",
        tip="Two brain scans, one with labels, that come with RegViewer",
    ),
    Command(
        "load.swap",
        "Swap fixed and moving",
        _swap,
        menu="File",
        icon="swap-vertical",
        enabled=lambda context: context.scene.has_pair and not context.busy("load"),
    ),
)
