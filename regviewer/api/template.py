"""Building a cohort's template. The window, the command line and programs call this."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from engine.cohort import Cohort, read_cohort
from engine.cohort.running import LocalRunner, Runner
from engine.errors import InputError
from engine.io.files import PathLike, naming
from engine.io.text import read_json
from engine.io.validation import UNUSABLE_SETTINGS, validating
from engine.progress import Progress, Steps
from engine.registration.settings import Level
from engine.registration.settings_file import read_settings, settings_from
from engine.workflows.register import with_metric
from engine.workflows.settings import stored_fields
from engine.workflows.template.folder import load_probability as load_probability
from engine.workflows.template.folder import load_template as load_template
from engine.workflows.template.folder import subject_folder as subject_folder
from engine.workflows.template.folder import template_atlas as template_atlas
from engine.workflows.template.inputs import COLUMNS as COLUMNS
from engine.workflows.template.result import Template
from engine.workflows.template.run import build
from engine.workflows.template.settings import TemplateSettings
from regviewer.api.methods import with_method
from regviewer.api.presets import preset
from regviewer.api.resources import resource


@dataclass(frozen=True)
class Builder:
    """A method of building templates. Each level of `schedule` is one round's work. The linear builder has none."""

    title: str
    help: str
    schedule: tuple[Level, ...] = ()
    rounds_per_level: int = 1


@cache
def builders() -> dict[str, Builder]:
    """The methods of building templates, by name, in the order in which to offer them."""
    return TypeAdapter(dict[str, Builder]).validate_json(resource("presets", "templates.json").read_bytes())


def build_template(
    cohort: Cohort | Sequence[PathLike],
    folder: PathLike,
    *,
    settings: TemplateSettings | None = None,
    runner: Runner | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
) -> Template:
    """Build a template in `folder`, from a cohort or from its sources: scans, one table or one BIDS folder.

    A run that was stopped goes on where it was, and a finished one is only read, if inputs and settings are the same.
    Without a `runner`, all is done on this machine.
    """
    if not isinstance(cohort, Cohort):
        cohort = read_cohort([Path(cohort)] if isinstance(cohort, str | Path) else list(map(Path, cohort)), COLUMNS)
    chosen = settings or template_settings()
    return build(cohort, Path(folder), chosen, runner or LocalRunner(), Steps(on_progress, cancel))


def template_settings(method: str = "syn", *, metric: str | None = None, **others: Any) -> TemplateSettings:
    """The settings of one of the `builders`. `metric` drives its last stage, and `others` are further fields."""
    if (builder := builders().get(method.lower())) is None:
        raise InputError(f"There is no template method named {method!r}. Choose from {', '.join(builders())}.")
    registration = preset("default")
    stages = registration.stages[:-1]
    if builder.schedule:
        registration = with_method(registration, method.lower())
        stages = *stages, registration.stages[-1].model_copy(update={"schedule": builder.schedule})
    registration = registration.model_copy(update={"stages": stages})
    settings = TemplateSettings(registration=registration, rounds_per_level=builder.rounds_per_level)
    return amended(settings, metric=metric, **others)


def amended(settings: TemplateSettings, *, metric: str | None = None, **others: Any) -> TemplateSettings:
    """`settings` with these fields changed, and checked. None leaves a field as it is."""
    given = {name: value for name, value in others.items() if value is not None}
    with validating(UNUSABLE_SETTINGS):
        if metric is not None:
            given["registration"] = with_metric(given.get("registration", settings.registration), metric)
        return TemplateSettings.model_validate(dict(settings) | given)


def read_template_settings(path: PathLike) -> TemplateSettings:
    """The settings in a template's `run.json` or its `settings` alone; or a registration's, with the usual rounds.

    In place of a whole `registration`, a file may name a `method`.
    """
    content = read_json(Path(path))
    inner = content.get("settings", content)
    if not isinstance(inner, dict) or "stages" in map(str.lower, inner):
        registration = read_settings(path)
        with naming(Path(path)):
            return amended(template_settings(), registration=registration)
    with naming(Path(path)):
        fields: dict[str, Any] = {
            name: value.strip().lower() if isinstance(value, str) else value
            for name, value in stored_fields(content, "template", "template").items()
            if value is not None
        }
        if "registration" in fields:
            if "method" in fields:
                raise InputError("give a method or a registration, not both.")
            fields["registration"] = settings_from(fields["registration"])
        method, metric = str(fields.pop("method", "syn")), fields.pop("metric", None)
        return amended(amended(template_settings(method), **fields), metric=None if metric is None else str(metric))
