"""Cross-validating templates and metrics. The window, the command line and programs call this."""

import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from engine.cohort import Cohort, read_cohort
from engine.cohort.running import LocalRunner, Runner
from engine.io.files import PathLike, naming
from engine.io.text import read_json
from engine.io.validation import validating
from engine.progress import Progress, Steps
from engine.workflows.cross_validate import run
from engine.workflows.cross_validate.folder import KIND
from engine.workflows.cross_validate.folder import load_cross_validation as load_cross_validation
from engine.workflows.cross_validate.inputs import COLUMNS
from engine.workflows.cross_validate.result import CrossValidation
from engine.workflows.cross_validate.settings import PAPER_PAIRS, CrossValidationSettings
from engine.workflows.settings import stored_fields
from engine.workflows.template.settings import TemplateSettings
from regviewer.api.template import read_template_settings, template_settings


def cross_validate(
    cohort: Cohort | PathLike,
    folder: PathLike,
    *,
    settings: CrossValidationSettings | None = None,
    runner: Runner | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
) -> CrossValidation:
    """Cross-validate in `folder`, on a labelled cohort, its table or its BIDS folder.

    A run that was stopped goes on where it was. Without a `runner`, all is done on this machine.
    """
    subjects = cohort if isinstance(cohort, Cohort) else read_cohort([cohort], COLUMNS)
    chosen = settings or cross_validation_settings()
    return run.cross_validate(subjects, Path(folder), chosen, runner or LocalRunner(), Steps(on_progress, cancel))


def cross_validation_settings(
    pairs: Sequence[str] = PAPER_PAIRS, template: TemplateSettings | None = None
) -> CrossValidationSettings:
    """The settings that compare `pairs`, each a linear and a deformable metric such as "mi-cc".

    They replace the metrics of `template`, which gives all else.
    """
    return CrossValidationSettings.of(template=template or template_settings(), pairs=tuple(pairs))


def read_cross_validation_settings(path: PathLike) -> CrossValidationSettings:
    """The settings in a cross-validation's `run.json`; or a template's settings, with the paper's pairs."""
    content = read_json(Path(path))
    if content.get("kind") != KIND:
        return cross_validation_settings(template=read_template_settings(path))
    with naming(Path(path)), validating():
        return CrossValidationSettings.model_validate(stored_fields(content, KIND, "cross-validation"))
