"""Scoring methods against references. The window, the command line and programs call this."""

import threading
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

from engine.cohort import Cohort
from engine.cohort.running import LocalRunner, Runner
from engine.io.files import PathLike
from engine.io.validation import UNUSABLE_SETTINGS, validating
from engine.progress import Progress, Steps
from engine.registration.settings import Settings
from engine.workflows.evaluate.folder import load_evaluation as load_evaluation
from engine.workflows.evaluate.inputs import read_labelled_cohort
from engine.workflows.evaluate.result import Evaluation
from engine.workflows.evaluate.run import run_evaluation
from engine.workflows.evaluate.settings import Candidate, EvaluationSettings
from regviewer.api.presets import preset

Method: TypeAlias = str | Settings | Path | Mapping[str, Path]


def evaluate(
    cohort: Cohort | PathLike,
    folder: PathLike,
    settings: EvaluationSettings | None = None,
    *,
    runner: Runner | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
) -> Evaluation:
    """Score each method on each subject of a cohort, a table or a BIDS folder, and save the scores in `folder`.

    What `folder` already has is not done again. Without a `runner`, all is done on this machine.
    """
    subjects = cohort if isinstance(cohort, Cohort) else read_labelled_cohort([cohort])
    chosen = settings or EvaluationSettings()
    return run_evaluation(subjects, Path(folder), chosen, runner or LocalRunner(), Steps(on_progress, cancel))


def evaluation_settings(
    methods: Iterable[tuple[str, Method]] = (),
    *,
    atlas: str | None = None,
    regions: Iterable[int] = (),
    permutations: int = 10_000,
    seed: int = 0,
) -> EvaluationSettings:
    """The settings that score `methods`, besides those that a table's own columns give.

    Each is a name, and then a preset's name, registration settings, a folder of results, or files by subject. `atlas`
    names the subject that is registered to all others, and `regions` are the labels to score.
    """

    def candidate(name: str, what: Method) -> Candidate:
        if isinstance(what, Path):
            return Candidate(name=name, folder=what.absolute())
        if isinstance(what, Mapping):
            return Candidate(name=name, files={subject: Path(path).absolute() for subject, path in what.items()})
        return Candidate(name=name, registration=preset(what) if isinstance(what, str) else what)

    with validating(UNUSABLE_SETTINGS):
        candidates = tuple(candidate(*each) for each in methods)
        return EvaluationSettings(
            candidates=candidates, atlas=atlas, regions=tuple(regions), permutations=permutations, seed=seed
        )
