"""The Register task's whole state, and everything that changes it. Its panels, tabs and tools only show it."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, Literal
from weakref import WeakKeyDictionary

from engine.anatomy.profile import Suggestion
from engine.errors import InputError
from engine.image import Colour, LabelMap, Volume
from engine.progress import Progress
from engine.quality.assessment import assess
from engine.quality.verdict import Review
from engine.registration.channels import Weighting
from engine.registration.memory import TooLarge
from engine.registration.result import Registration
from engine.registration.settings import Settings
from engine.registration.suggestion import suggest_preset
from engine.workflows.register import run_registration
from regviewer.api.methods import with_method
from regviewer.api.presets import Preset, preset, presets
from regviewer.model.brush import Stroke, apply_stroke, scan_of
from regviewer.model.channels import ChannelRow, Kind, changed_term
from regviewer.model.displays.annotations import Masks
from regviewer.model.displays.comparisons import Blend, FixedScan, MagentaGreen, MovingScan
from regviewer.model.drawing import Legend
from regviewer.model.jobs import Control, Job, JobRunner
from regviewer.model.layers import Layer, ScanLayer
from regviewer.model.request import coarsened_layer, request_for, with_main_metric, with_main_term
from regviewer.model.result import LabelPair, Result, derive_result, label_pair
from regviewer.model.scene import BELONGS_TO, MASK_TITLES, Role, Scene
from regviewer.model.tasks import TaskModel
from regviewer.model.undo import SceneEdit, UndoStep, Work
from regviewer.model.view_state import ViewState
from regviewer.model.workspace import Trace

_POOR_FOR_WATCHING = (FixedScan.name, MovingScan.name, Blend.name)
_LABELS = ("moving_labels", "fixed_labels")


class RegisterModel(TaskModel):
    """The scans, settings, runs and undo steps are in `workspace`. The run under way is the job "register".

    `presets` are those that can be read, by name, and `suggestion` names the one that suits the open scans, once that
    is known. `compared` is the number of the run that the user chose to set beside the one on show.
    """

    def __init__(self, jobs: JobRunner) -> None:
        super().__init__(jobs)
        self.presets: Mapping[str, Preset] = presets()
        self.suggestion: Suggestion | None = None
        self.compared: int | None = None
        self._chosen_preset: str | None = None
        self._comments: WeakKeyDictionary[Registration, str] = WeakKeyDictionary()
        self._assessing: tuple[Registration, LabelPair | None] | None = None
        self._suggesting: tuple[Volume, Volume] | None = None
        self.workspace.watch(self._assess, "scene", "history")
        self.workspace.watch(self._suggest, "scene")

    def _scene_changed(self, before: Scene, scene: Scene) -> None:
        if scene.fixed is not before.fixed or scene.moving is not before.moving:
            self.jobs.cancel("register")
        if scene.channels is not before.channels and scene.showing(self.view.channel) is scene:
            self.view.channel = 1
        super()._scene_changed(before, scene)

    def next_step(self) -> list[Legend]:
        """What to do next, until there is a run."""
        scene = self.scene
        if scene.result or scene.preview:
            return []
        if scene.has_pair:
            return [Legend("Ready to register", "Check the scans, choose a preset and click Register.")]
        if scene.fixed:
            return [Legend("Now the moving scan", "Drop the scan that is to be aligned to this one.")]
        return [Legend("Now the fixed scan", "Drop the scan that this one is to be aligned to.")]

    # The scans.

    @property
    def has_work_on_scans(self) -> bool:
        """Whether there are runs, channels, masks, landmarks or rulers, all of which leave with their scans."""
        scene = self.scene
        guides = (scene.landmarks, scene.channels, scene.weight_maps, *map(scene.layer, MASK_TITLES))
        return bool(self.workspace.history or self.workspace.rulers) or any(guides)

    def show_layer(self, role: Role, layer: Layer[Any]) -> None:
        """Take a newly read scan, label map or mask, and bring it into sight."""
        view = self.view
        self.workspace.put(role, layer)
        if role in view.overlays:
            view.overlays[role].visible = True
        if role in MASK_TITLES:
            view.overlays[f"{BELONGS_TO[role]}_masks"].visible = True
            view.comparison = BELONGS_TO[role]
        if role not in BELONGS_TO:
            view.comparison = "blend" if self.scene.has_pair else role
            view.channel = 1

    def name_labels(self, role: Role, names: Mapping[int, str], colours: Mapping[int, Colour]) -> None:
        """Add a table's names and colours to the labels in `role`, and to the runs' corrections of them."""

        def named(labels: LabelMap) -> LabelMap:
            return replace(labels, names={**labels.names, **names}, colours={**labels.colours, **colours})

        layer, runs = self.scene.layer(role), self.workspace.work.history if role == "moving_labels" else ()
        assert layer
        corrections = {run.number: (old, named(old)) for run in runs if (old := run.corrected_labels)}
        fields = {str(role): (layer, replace(layer, image=named(layer.image)))}
        self.workspace.take(SceneEdit(title="opening a label table", fields=fields, corrections=corrections))

    # The settings.

    def list_presets(self) -> None:
        """Read the presets again, after one has been saved or deleted."""
        self.presets = presets()
        self.notify("presets")

    def choose_preset(self, name: str) -> None:
        """Take a preset's settings. Raises `InputError` if its file cannot be read."""
        settings, self._chosen_preset = preset(name), name
        self.workspace.settings = settings

    def choose_model(self, name: str) -> None:
        """End the chain in this model's own stage, unless the main stage has that model already."""
        if name != self.workspace.settings.main_stage.model:
            self.workspace.settings = with_method(self.workspace.settings, name)

    def preset_name(self, settings: Settings) -> str | None:
        """The preset with these settings. Of several, it is the one that was chosen."""
        names = (name for name in (self._chosen_preset, *self.presets) if name in self.presets)
        return next((name for name in names if name and self.presets[name].settings == settings), None)

    def _suggest(self) -> None:
        """Look at each new pair of scans. A suggestion never touches the settings."""

        def work(fixed: Volume, moving: Volume) -> Suggestion | None:
            try:
                return suggest_preset(fixed, moving, self.workspace.settings.profile)
            except InputError:  # The run will say what is wrong with such scans.
                return None

        scene = self.scene
        pair = (scene.fixed.image, scene.moving.image) if scene.fixed and scene.moving else None
        if pair != self._suggesting:
            self._suggesting, self.suggestion = pair, None
            self.jobs.cancel("suggest")
            if pair is not None:
                job = Job("suggest a preset", "", lambda _: work(*pair), lambda found: self.update(suggestion=found))
                self.jobs.start("suggest", job)

    # The channels. Number 1 is the main pair, whose metric and weight are those of the main stage's first term.

    def add_channel(self, kind: Kind) -> None:
        """Add an empty channel, and show its card."""
        self.workspace.edit_channel(f"adding a channel of {kind}", ChannelRow.empty(kind, self.scene.channels))
        self.view.tab = "channels"

    def remove_channel(self, number: int) -> None:
        """Remove a channel, as a step that can be undone."""
        kept = tuple(each for each in self.scene.channels if each.number != number)
        self.workspace.edit(f"removing {self.scene.channel_name(number)}", channels=kept)

    def set_weighting(self, number: int, weighting: Weighting) -> None:
        """Say where in the anatomy a channel counts."""
        title = f"changing where {self.scene.channel_name(number)} counts"
        if number == 1:
            self.workspace.edit(title, weighting=weighting)
        elif channel := self.scene.row(number):
            self.workspace.edit_channel(title, replace(channel, weighting=weighting))

    def set_metric(self, number: int, metric: str) -> None:
        """Choose a channel's metric by name."""
        if number == 1:
            self.workspace.settings = with_main_metric(self.scene, self.workspace.settings, metric)
        else:
            self._edit_term(number, "metric", metric)

    def set_weight(self, number: int, weight: float, continuing: UndoStep | None = None) -> UndoStep | None:
        """Set a channel's weight. A slider gives back the step that this returned, so that a drag is undone whole."""
        if number != 1:
            return self._edit_term(number, "weight", weight, continuing)
        self.workspace.settings = with_main_term(self.workspace.settings, weight=weight)
        return None

    def _edit_term(self, number: int, field: str, value: object, continuing: UndoStep | None = None) -> UndoStep | None:
        if (channel := self.scene.row(number)) is None or getattr(channel.term, field) == value:
            return continuing
        title = f"changing the {field} of {self.scene.channel_name(number)}"
        changed = replace(channel, term=changed_term(channel.term, **{field: value}))
        return self.workspace.edit_channel(title, changed, continuing=continuing)

    # Running.

    def register(self, too_large: Callable[[TooLarge], object]) -> None:
        """Start a run with the present scans and settings. `too_large` hears if it would not fit in memory.

        Raises `InputError` at once for what a channel's card shows as wrong. Any other refusal fails the job.
        """
        workspace, view, scene = self.workspace, self.view, self.scene
        request = request_for(scene, workspace.settings)

        def work(control: Control) -> Result | TooLarge:
            started = time.perf_counter()
            try:
                run = run_registration(request, on_progress=control.report, cancel=control.cancel, previews=True)
            except TooLarge as refusal:
                return refusal
            control.report(Progress(1, "Judging the result", preview=run.registration.moving_from_fixed))
            return result_on(scene, run.registration, time.perf_counter() - started)

        def progressed(progress: Progress) -> None:
            if progress.iteration is not None and (trace := workspace.running) is not None:
                workspace.running = replace(trace, iterations=(*trace.iterations, progress.iteration))
            if progress.preview is not None:
                workspace.scene = replace(workspace.scene, preview=progress.preview)

        def stopped(comparison: str = view.comparison) -> None:
            workspace.update(running=None, scene=replace(workspace.scene, preview=None))
            restore_view(comparison)

        def done(outcome: Result | TooLarge) -> None:
            if isinstance(outcome, TooLarge):
                stopped()
                too_large(outcome)
            else:
                workspace.accept(outcome)
                stopped(MovingScan.name)
                view.tab = "quality"

        restore_view = _show_alignment(view)
        self.jobs.start("register", Job("register the scans", "Starting", work, done, progressed, stopped))
        # From the first moment, so that an earlier result cannot pass for this run's.
        trace = Trace(request.settings, channels=request.guidance.channels)
        workspace.update(running=trace, scene=replace(scene, preview=scene.unregistered.moving_from_view))

    def coarsen(self, voxel_mm: float, then: Callable[[], object]) -> None:
        """Put both scans on voxels of about this size, which drops their runs, and call `then`."""
        fixed, moving = self.scene.fixed, self.scene.moving
        assert fixed and moving

        def work(_: Control) -> list[ScanLayer]:
            return [coarsened_layer(layer, voxel_mm) for layer in (fixed, moving)]

        def done(layers: list[ScanLayer]) -> None:
            if self.scene.fixed is fixed and self.scene.moving is moving:
                self.workspace.scene = self.scene.updated(fixed=layers[0], moving=layers[1], result=None)
                then()

        self.jobs.start("coarsen", Job("make the scans coarser", "Making the scans coarser…", work, done))

    # The runs.

    @property
    def is_judged(self) -> bool:
        """Whether a result is on show, and its verdict is not about to change."""
        return self.scene.result is not None and not self.busy("load", "register", "assess")

    @property
    def has_warp(self) -> bool:
        """Whether there is a warp to play: a result's, with no run under way."""
        scene = self.scene
        return scene.result is not None and scene.result.registration.warp is not None and scene.preview is None

    @property
    def other_runs(self) -> list[Result]:
        """Those that the run on show can be compared with, newest first."""
        shown = self.scene.result
        return [run for run in reversed(self.workspace.history) if shown and run.number != shown.number]

    @property
    def compared_run(self) -> Result | None:
        """The one that the user chose among the `other_runs`, or else the newest."""
        others = self.other_runs
        return next((run for run in others if run.number == self.compared), others[0] if others else None)

    def show_run(self, run: Result) -> None:
        """Bring back a run from the history."""
        if self.scene.result and run is self.compared_run:  # Flicking between two runs keeps those two compared.
            self.compared = self.scene.result.number
        self.workspace.scene = replace(self.scene, result=run)
        self.view.update(before=False, played=1.0)

    def show_imported(self, result: Result) -> None:
        """Add a run that was made elsewhere, and show it, unless a scan has changed since it was read."""
        if self.workspace.accept(result):
            self.view.update(tab="quality", comparison=MovingScan.name, before=False, played=1.0)

    def show_motion(self) -> None:
        """Leave the fixed scan alone for the moving one, since it looks the same before, after and in between."""
        if self.view.comparison == FixedScan.name:
            self.view.choose(MovingScan.name)

    def _assess(self) -> None:
        """Keep each run's verdict true to the labels that are open: one run at a time, and the run on show first."""
        scene = self.scene
        labels = label_pair(*(layer.image if layer else None for layer in (scene.moving_labels, scene.fixed_labels)))
        runs = filter(None, (scene.result, *self.workspace.history))
        run = next((run for run in runs if run.scored_labels != labels), None)
        if (wanted := (run.registration, labels) if run else None) == self._assessing:
            return
        self._assessing = wanted
        if run is None:
            self.jobs.cancel("assess")
            return
        moving, fixed = labels or (None, None)
        job = Job(
            "judge the result with these labels",
            "Judging the result again…",
            lambda _: assess(run.registration, run.fixed, run.moving, moving_labels=moving, fixed_labels=fixed),
            lambda assessment: self.workspace.amend(run.number, assessment=assessment, scored_labels=labels),
        )
        self.jobs.start("assess", job)

    # The user's decision on the run on show.

    @property
    def decision(self) -> str:
        """Either "accepted" or "rejected", or empty until the user has decided."""
        result = self.scene.result
        return result.review.decision if result and result.review else ""

    @property
    def comment(self) -> str:
        """The user's comment. It waits here until there is a decision for it to go with."""
        if (result := self.scene.result) is None:
            return ""
        return result.review.comment if result.review else self._comments.get(result.registration, "")

    def write_comment(self, text: str) -> None:
        """Replace the comment."""
        if result := self.scene.result:
            self._comments[result.registration] = text
            if result.review:
                self.workspace.amend(result.number, review=replace(result.review, comment=text))

    def decide(self, decision: Literal["accepted", "rejected"]) -> None:
        """Record a decision with the comment, or take it back if it is the one that stands."""
        result, self.view.tab = self.scene.result, "quality"
        assert result
        self._comments[result.registration] = self.comment
        self.workspace.amend(
            result.number, review=None if decision == self.decision else Review(decision, self.comment)
        )

    # The brush. Until a stroke is painted into its image, it is only drawn over the slices.

    def hold_stroke(self, stroke: Stroke) -> None:
        """Show the stroke that the mouse is still making."""
        self._show_strokes(held=stroke)

    def paint(self, stroke: Stroke) -> None:
        """Paint a finished stroke in the background, after those that were made before it."""
        self._show_strokes(held=None, waiting=(*self.workspace.brush.waiting, stroke))
        if not self.busy("paint"):
            self._paint_next()

    def discard_corrections(self) -> None:
        """Go back to the labels as the run on show carried them."""
        run = self.scene.result
        assert run
        title, corrections = f"discarding the corrections to run {run.number}", (run.corrected_labels, None)
        self.workspace.take(SceneEdit(title=title, run=run.number, corrections={run.number: corrections}))

    def _show_strokes(self, **changes: object) -> None:
        brush = self.workspace.brush
        brush.update(**changes)
        for overlay in self.view.overlays.values():
            if isinstance(overlay, Masks):
                shown = filter(None, (*brush.waiting, brush.held))
                strokes = tuple(each for each in shown if scan_of(each.target) == overlay.scan)
                overlay.update(strokes=strokes, visible=overlay.visible or bool(strokes))

    def _paint_next(self) -> None:
        workspace, brush = self.workspace, self.workspace.brush
        if not brush.waiting:
            return
        work, stroke = workspace.work, brush.waiting[0]

        def done(outcome: tuple[UndoStep, Work] | None) -> None:
            # If the work has changed meanwhile, the outcome would take that change back, so the stroke is painted anew.
            if workspace.scene.same_work(work.scene) and workspace.work.history == work.history:
                if outcome is not None:
                    workspace.take(*outcome)
                self._show_strokes(waiting=brush.waiting[1:])
            self._paint_next()

        stopped = partial(self._show_strokes, waiting=())
        self.jobs.start(
            "paint", Job("paint the stroke", "", lambda _: apply_stroke(work, stroke), done, on_stop=stopped)
        )


def labels_of(scene: Scene) -> dict[str, Any]:
    """The scene's label maps, as the keyword arguments `moving_labels` and `fixed_labels`."""
    layers = {"moving_labels": scene.moving_labels, "fixed_labels": scene.fixed_labels}
    return {role: layer.image if layer else None for role, layer in layers.items()}


def result_on(scene: Scene, registration: Registration, seconds: float = 0.0) -> Result:
    """A registration of the scene's scans, judged with its labels. Call it off the window's thread."""
    assert scene.fixed and scene.moving
    return derive_result(registration, scene.fixed.image, scene.moving.image, seconds, **labels_of(scene))


def _show_alignment(view: ViewState) -> Callable[[str], None]:
    """Make the alignment plain to see. Returns the undoing, which takes the comparison to go on with."""
    view.update(tab="quality", before=False, played=1.0, hidden=())
    if view.comparison not in _POOR_FOR_WATCHING:
        return lambda _: None
    labels = [each for name in _LABELS if (each := view.overlays[name]).visible]
    view.comparison = MagentaGreen.name
    for overlay in labels:  # Their colours would drown the fringes.
        overlay.visible = False

    def undo(comparison: str) -> None:
        for overlay in labels:
            overlay.visible = True
        if view.comparison == MagentaGreen.name:  # Unless the user has chosen another meanwhile.
            view.comparison = comparison

    return undo
