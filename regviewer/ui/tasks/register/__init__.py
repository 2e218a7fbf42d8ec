"""Register: align one scan to another, judge the result, correct it and export it."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from regviewer.model.jobs import Job
from regviewer.model.origins import Origin
from regviewer.model.reading import is_project, is_table, is_transform
from regviewer.model.result import Result
from regviewer.model.scene import ROLE_TITLES, Role, Scene
from regviewer.model.tasks.register import RegisterModel
from regviewer.ui.services import Services
from regviewer.ui.services.autosave import Autosave
from regviewer.ui.services.commands import Command
from regviewer.ui.services.project import Project
from regviewer.ui.tasks.base import Task
from regviewer.ui.tasks.register.channels import ChannelsTab, channel_commands
from regviewer.ui.tasks.register.commands import (
    add_submenu,
    fill_preset_menu,
    fill_recent_menu,
    inspect_commands,
    project_commands,
    review_commands,
    run_commands,
    settings_commands,
)
from regviewer.ui.tasks.register.export import Exporter
from regviewer.ui.tasks.register.fix import FixTab
from regviewer.ui.tasks.register.history import HistoryTab
from regviewer.ui.tasks.register.layers import LayersTab
from regviewer.ui.tasks.register.loading import SceneLoader, TransformImport
from regviewer.ui.tasks.register.panels import ExportPanel, InspectPanel, LoadPanel, RegisterPanel
from regviewer.ui.tasks.register.quality import QualityTab
from regviewer.ui.tasks.register.tools import EDITING_TOOLS, edit_commands, show_brush_cursor
from regviewer.ui.tasks.register.volumes import VolumesTab
from regviewer.ui.views.commands import LAYOUTS
from regviewer.ui.views.playback import Playback
from regviewer.ui.views.tools import NAVIGATION_TOOLS
from regviewer.ui.widgets.panels import Panel, TabPage, Welcome

_STEPS = (
    ("Load", "The fixed scan stays where it is. The moving scan is aligned to it."),
    ("Register", "One click. The slices follow the run."),
    ("Inspect", "A verdict says whether to trust the result, and where to look."),
    ("Export", "The aligned scan, the transforms, label volumes and a report."),
)


class RegisterTask(Task):
    """The task that the window opens with. Its work is kept in a `project`, and `autosave` guards what is not."""

    model: RegisterModel
    loader: SceneLoader
    manual_page = "first-registration"
    tools = {**NAVIGATION_TOOLS, **{kind.name: kind for kind in EDITING_TOOLS}}  # noqa: RUF012
    layouts = tuple(LAYOUTS)
    tabs_width = 320

    def __init__(self, services: Services) -> None:
        super().__init__(services)
        self.model = model = RegisterModel(self.jobs)
        self.loader = SceneLoader(model, self.jobs, self.dialogs, self.before_changing_scans, self.open_dropped)
        choices = {"tab": [tab.name for tab in self.tabs()], "layout": self.layouts}
        self.project = Project(model, self.dialogs, self.loader, services.preferences, choices, services.navigator)
        self.autosave = Autosave(model, self.dialogs, self.project)
        self.transforms = TransformImport(model, self.dialogs)
        show_brush_cursor(model, self.dialogs.parent)

    def commands(self) -> Sequence[Command]:
        model, dialogs = self.model, self.dialogs
        return [
            *project_commands(model, dialogs, self.project),
            *self.loader.commands(),
            *self.transforms.commands(),
            *Exporter(model, dialogs).commands(),
            *edit_commands(model, dialogs, self.loader),
            *run_commands(model, dialogs, self.project),
            *settings_commands(model, dialogs),
            *channel_commands(model),
            *review_commands(model),
            *inspect_commands(model),
        ]

    def panels(self) -> Sequence[Panel]:
        model, actions = self.model, self.actions
        Playback(model, self.services.repaints, self.dialogs.parent)
        return (
            LoadPanel(model, actions, self.loader),
            RegisterPanel(model, actions, self.dialogs),
            InspectPanel(model, actions),
            ExportPanel(model, actions),
        )

    def tabs(self) -> Sequence[TabPage]:
        model, actions = self.model, self.actions
        return (
            TabPage(
                "quality",
                "Quality",
                "Whether the result can be trusted, and your decision on it",
                lambda: QualityTab(model, actions),
            ),
            TabPage(
                "layers",
                "Layers",
                "How each layer is drawn: its window, colours and opacity",
                lambda: LayersTab(model, actions),
            ),
            TabPage(
                "fix", "Fix", "Guiding the next run, and correcting labels", lambda: FixTab(model, actions, self.loader)
            ),
            TabPage(
                "volumes",
                "Volumes",
                "Each label's volume in the moving scan, and as carried onto the fixed scan",
                lambda: VolumesTab(model),
            ),
            TabPage(
                "history",
                "History",
                "Earlier runs on these scans: bring one back, or compare two",
                lambda: HistoryTab(model),
            ),
            TabPage(
                "channels",
                "Channels",
                "More scans, tensors, labels or points of the same two subjects, to drive one warp together",
                lambda: ChannelsTab(model, actions, self.dialogs, self.loader),
            ),
        )

    def welcome(self) -> Welcome:
        hint = "or open them one by one under Load, on the left. Other tasks are at the top right."
        return Welcome("Drop two scans here", hint, _STEPS, ("No scans at hand?", self.actions["load.sample"]))

    def add_submenus(self) -> None:
        """Add the menus whose items come and go, once the shell has made those that hold them."""
        recent = partial(fill_recent_menu, self.services.preferences, self.dialogs, self.project, self.loader)
        add_submenu(self.actions["project.open"], "Open recent", "recent", recent)
        presets = partial(fill_preset_menu, self.model, self.dialogs)
        add_submenu(self.actions["settings.save_preset"], "Delete preset", "delete_preset", presets)

    def open_paths(self, paths: Sequence[Path]) -> None:
        """Open one project, or the first few of a fixed scan, a moving scan and the moving scan's labels."""
        if (project := next(filter(is_project, paths), None)) is None:
            roles: tuple[Role, ...] = ("fixed", "moving", "moving_labels")
            self.loader.open_layers(dict(zip(roles, paths, strict=False)))
        elif len(paths) > 1:
            self.dialogs.error("Could not open the files", f"{project.name} is a project. Open it on its own.")
        else:
            self.project.open(project)

    def open_dropped(self, paths: Sequence[Path]) -> None:
        if len(paths) == 1 and is_project(paths[0]):
            self.project.open(paths[0])
        elif any(map(is_transform, paths)):
            self.transforms.offer(paths)
        elif len(paths) == 1 and is_table(paths[0]):
            self.loader.open_landmarks(paths[0])
        else:
            self.loader.open_unplaced([Origin(path) for path in paths])

    def open_result(self, folder: Path) -> None:
        self.transforms.offer([folder])

    def open_registration(self, name: str, read: Callable[[], tuple[Scene, Result]]) -> None:
        """Replace the scans by those that `read` gives, off the window's thread, and show its run."""

        def done(found: tuple[Scene, Result]) -> None:
            scene, result = found
            self.loader.stop()
            for role in ROLE_TITLES:
                if layer := scene.layer(role):
                    self.model.workspace.put(role, layer)
            self.model.show_imported(result)

        job = Job("open the result", f"Reading {name}…", lambda _: read(), done)
        self.before_changing_scans(lambda: self.jobs.start("import", job))

    def before_changing_scans(self, then: Callable[[], object]) -> None:
        """Call `then`, but ask first if unsaved work would leave with the scans."""
        if self.model.has_work_on_scans:
            self.settle(then)
        else:
            then()

    @property
    def is_unsettled(self) -> bool:
        return self.project.file.modified or self.model.busy("save")

    def settle(self, then: Callable[[], object]) -> None:
        self.project.settle(then)

    def close(self) -> None:
        super().close()
        self.autosave.close()
