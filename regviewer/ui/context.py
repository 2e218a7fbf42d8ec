"""What commands, panels and tools work with."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PySide6.QtCore import QObject
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QMainWindow

from regviewer.model.origins import origin_of
from regviewer.model.picture import Legend
from regviewer.model.preferences import Preferences, stored_preferences
from regviewer.model.project.manifest import SUFFIX
from regviewer.model.scene import MASK_TITLES, Role, ScanRole, Scene
from regviewer.model.view_state import ViewState
from regviewer.model.workspace import Workspace
from regviewer.ui.binding import track
from regviewer.ui.dialogs import Dialogs
from regviewer.ui.importing import offer_transform
from regviewer.ui.jobs import Jobs
from regviewer.ui.loader import Loader
from regviewer.ui.project.keeper import Keeper
from regviewer.ui.project.recovery import Recovery
from regviewer.ui.questions import Questions
from regviewer.ui.repaints import Repaints


class Context:
    """`actions` holds each command's action under the command's name.

    A study has a context of its own, which shares the preferences, the dialogs and the project with Register's: `home`.
    """

    manual_page = "first-registration"

    def __init__(self, window: QMainWindow, home: "Context | None" = None, view: ViewState | None = None) -> None:
        self.window = window
        self.preferences: Preferences = home.preferences if home else stored_preferences()
        self.workspace, self.view, self.jobs = Workspace(), view or ViewState(), Jobs()
        self.dialogs: Dialogs = home.dialogs if home else Dialogs(window)
        self.repaints: Repaints = home.repaints if home else Repaints(window)
        self.loader = Loader(
            self.workspace,
            self.view,
            self.jobs,
            self.open_project,
            self.before_changing_scans,
            Questions(self.dialogs, self.jobs),
            lambda paths: offer_transform(self, paths),
        )
        self.keeper: Keeper = home.keeper if home else Keeper(self)
        self.recovery: Recovery = home.recovery if home else Recovery(self, self.keeper)
        self.actions: dict[str, QAction] = {}
        self._seen = self.scene
        self.jobs.failed.connect(self.dialogs.error)
        self.workspace.watch(self._follow_scans, "scene")

    @property
    def scene(self) -> Scene:
        return self.workspace.scene

    @property
    def channel_scene(self) -> Scene:
        """With the channel on show in the place of the main pair."""
        return self.scene.showing(self.view.channel)

    def scan_title(self, role: ScanRole) -> str:
        return role.capitalize()

    def next_step(self) -> list[Legend]:
        """A hint for the strip under the views."""
        scene = self.scene
        if scene.result or scene.preview:
            return []
        if scene.has_pair:
            return [Legend("Ready to register", "Check the scans, choose a preset and click Register.")]
        if scene.fixed:
            return [Legend("Now the moving scan", "Drop the scan that is to be aligned to this one.")]
        return [Legend("Now the fixed scan", "Drop the scan that this one is to be aligned to.")]

    def busy(self, *keys: str) -> bool:
        return any(key in self.jobs.running for key in keys)

    def track(self, owner: QObject, refresh: Callable[[], object], *names: str) -> None:
        """Call `refresh` now, and after each change to the named fields of the workspace or the view state."""
        track(owner, self.workspace, refresh, *names)
        track(owner, self.view, refresh, *names)

    def open_paths(self, paths: Sequence[Path]) -> None:
        """One project, or the first few of a fixed scan, a moving scan and the moving scan's labels."""
        if project := next((path for path in paths if path.suffix.lower() == SUFFIX), None):
            if len(paths) > 1:
                self.dialogs.error("Could not open the files", f"{project.name} is a project. Open it on its own.")
            else:
                self.open_project(project)
        else:
            roles: tuple[Role, ...] = ("fixed", "moving", "moving_labels")
            self.loader.open(dict(zip(roles, paths, strict=False)))

    def open_project(self, path: Path) -> None:
        """Asks first if there is unsaved work."""
        self.keeper.open(path)

    def before_changing_scans(self, then: Callable[[], object]) -> None:
        """Runs, channels, masks and landmarks leave with their scans, so ask first if there are unsaved ones."""
        scene = self.scene
        guides = (scene.landmarks, scene.channels, scene.weight_maps, *map(scene.layer, MASK_TITLES))
        if self.workspace.history or any(guides):
            self.keeper.settle(then)
        else:
            then()

    def offer_recovery(self) -> None:
        """Offer back the work of a window that did not close properly."""
        self.recovery.offer()

    def _follow_scans(self) -> None:
        before, scene = self._seen, self.scene
        self._seen = scene
        if scene.fixed is not before.fixed or scene.moving is not before.moving:
            self.jobs.cancel("register")
            new = (scan for scan in (scene.moving, scene.fixed) if scan and scan not in (before.fixed, before.moving))
            self.preferences.remember(
                "recent_files", [origin_of(scan.image.source) for scan in new if scan.image.source]
            )
        if scene.channels is not before.channels and scene.showing(self.view.channel) is scene:
            self.view.channel = 1
        if scene.reference is not None and scene.reference is not before.reference:
            self.view.fit(scene.reference)
