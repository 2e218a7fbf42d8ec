"""Keeps each run's verdict true to the labels that are open."""

from PySide6.QtCore import QObject

from engine.quality.assessment import assess
from engine.quality.verdict import Assessment
from engine.registration.result import Registration
from regviewer.model.result import LabelPair, Result, label_pair
from regviewer.ui.context import Context
from regviewer.ui.jobs import Job


class Assessor(QObject):
    """One run at a time, under the job key "assess", and the run on show first."""

    def __init__(self, context: Context) -> None:
        super().__init__(context.window)
        self._context = context
        self._under_way: tuple[Registration, LabelPair | None] | None = None
        context.track(self, self._follow, "scene", "history")

    def _follow(self) -> None:
        scene, jobs = self._context.scene, self._context.jobs
        labels = label_pair(*(layer.image if layer else None for layer in (scene.moving_labels, scene.fixed_labels)))
        runs = filter(None, (scene.result, *self._context.workspace.history))
        run = next((run for run in runs if run.scored_labels != labels), None)
        wanted = (run.registration, labels) if run else None
        if wanted != self._under_way:
            self._under_way = wanted
            if run is None:
                jobs.cancel("assess")
            else:
                jobs.start("assess", self._job(run, labels))

    def _job(self, run: Result, labels: LabelPair | None) -> Job[Assessment]:
        moving, fixed = labels or (None, None)

        def done(assessment: Assessment) -> None:
            self._context.workspace.amend(run.number, assessment=assessment, scored_labels=labels)

        return Job(
            "judge the result with these labels",
            "Judging the result again…",
            lambda _: assess(run.registration, run.fixed, run.moving, moving_labels=moving, fixed_labels=fixed),
            done,
        )
