"""From a preset or a settings file, and the options that amend it, to one `Settings`."""

from pathlib import Path
from typing import Any, get_args

from engine.errors import InputError
from engine.registration.settings import LINEAR_MODELS, MetricName, ModelName, Settings, StartName
from engine.registration.settings_file import read_settings, settings_from
from regviewer.methods import with_method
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
    settings = preset(preset_name or "default") if file is None else read_settings(file)
    if method is not None:
        settings = with_method(settings, _known("--method", method, ModelName))
    content = settings.model_dump(mode="json")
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


def _drive_by(stage: dict[str, Any], metric: str) -> None:
    """Leave the stage one term, with the window or bins that it had for this metric."""
    own: dict[str, Any] = next((term for term in stage["terms"] if term["metric"] == metric), {})
    stage["terms"] = [own | {"metric": metric, "weight": 1}]
