"""From a preset or a settings file, and the options that amend it, to one `Settings`."""

from pathlib import Path
from typing import Any, get_args

from engine.errors import InputError
from engine.registration.settings import LINEAR_MODELS, MetricName, ModelName, Settings, StartName
from engine.registration.settings_file import read_settings, settings_from
from regviewer.presets import preset


def chosen_settings(
    preset_name: str | None,
    file: Path | None,
    *,
    method: str | None = None,
    metric: str | None = None,
    linear_metric: str | None = None,
    start: str | None = None,
) -> Settings:
    if preset_name is not None and file is not None:
        raise InputError("Give --preset or --settings, not both.")
    content = (preset(preset_name or "default") if file is None else read_settings(file)).model_dump(mode="json")
    if method is not None:
        content["stages"] = _ending_with(content["stages"], _known("--method", method, ModelName))
    if linear_metric is not None:
        name = _known("--linear-metric", linear_metric, MetricName)
        for stage in content["stages"]:
            if stage["model"] in LINEAR_MODELS:
                _drive_by(stage, name)
    if metric is not None:
        _drive_by(content["stages"][-1], _known("--metric", metric, MetricName))
    if start is not None:
        content["start"] = _known("--start", start, StartName)
    return settings_from(content)


def _known(option: str, name: str, choices: object) -> str:
    if name.lower() not in get_args(choices):
        raise InputError(f"{option} cannot be {name!r}. Choose from {', '.join(get_args(choices))}.")
    return name.lower()


def _freedom(model: str) -> int:
    return LINEAR_MODELS.index(model) if model in LINEAR_MODELS else len(LINEAR_MODELS)


def _ending_with(stages: list[dict[str, Any]], model: str) -> list[dict[str, Any]]:
    """Stages with more freedom than `model` go. If the last one is then missing, a shipped preset supplies it."""
    if _freedom(stages[-1]["model"]) == _freedom(model):
        return [*stages[:-1], stages[-1] | {"model": model}]
    # A linear stage that only prepared for another stops at coarse levels, so it takes its own preset's schedule.
    last = preset(model if model in LINEAR_MODELS else "default").stages[-1].model_dump(mode="json")
    terms = next((stage["terms"] for stage in stages if stage["model"] == model), last["terms"])
    earlier = [stage for stage in stages if _freedom(stage["model"]) < _freedom(model)]
    return [*earlier, last | {"model": model, "terms": terms}]


def _drive_by(stage: dict[str, Any], metric: str) -> None:
    """Leave the stage one term, with the window or bins that it had for this metric."""
    own: dict[str, Any] = next((term for term in stage["terms"] if term["metric"] == metric), {})
    stage["terms"] = [own | {"metric": metric, "weight": 1}]
