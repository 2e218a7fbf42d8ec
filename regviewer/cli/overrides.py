"""From a preset or a settings file, and the options that amend it, to one `Settings`."""

from pathlib import Path
from typing import Any, get_args

from engine.errors import InputError
from engine.image import Volume
from engine.image.background import finite_sample, looks_like_ct
from engine.registration.settings import LINEAR_MODELS, MetricName, ModelName, Settings, StartName
from engine.registration.settings_file import read_settings, settings_from
from regviewer.api.methods import with_method
from regviewer.api.presets import preset

_DEMONS = ("demons", "diffeomorphic-demons", "log-demons")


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
        settings = with_method(settings, known("--method", method, ModelName))
    content = settings.model_dump(mode="json")
    if linear_metric is not None:
        name = known("--linear-metric", linear_metric, MetricName)
        for stage in content["stages"]:
            if stage["model"] in LINEAR_MODELS:
                _drive_by(stage, name)
    if metric is not None:
        _drive_by(content["stages"][-1], known("--metric", metric, MetricName))
    if start is not None:
        content["start"] = known("--start", start, StartName)
    return settings_from(content)


def with_deformation(
    settings: Settings,
    *,
    regulariser: str | None = None,
    update_smoothing: float | None = None,
    total_smoothing: float | None = None,
    gradient: str | None = None,
    along: str | None = None,
) -> Settings:
    """Amend the deformable stage. A smoothing is a sigma or a spacing of control points, as the regulariser has it."""
    content = settings.model_dump(mode="json")
    stage = content["stages"][-1]
    options: dict[str, object] = {"--regulariser": regulariser, "--gradient": gradient, "--along": along}
    options |= {"--update-smoothing": update_smoothing, "--total-smoothing": total_smoothing}
    given = [name for name, value in options.items() if value is not None]
    if given and stage["model"] in LINEAR_MODELS:
        raise InputError(
            f"{given[0]} applies to a warp, but the last stage is {stage['model']}. Add a --method such as syn."
        )
    if gradient is not None and not (stage["model"] in _DEMONS and any(t["metric"] == "msq" for t in stage["terms"])):
        raise InputError(f"--gradient applies only to {', '.join(_DEMONS)}, with the metric msq.")
    if regulariser == "gaussian" and stage["model"] == "bspline":
        raise InputError("The model bspline is made of B-splines. With a Gaussian regulariser it is --method elastic.")
    stage |= {name: value for name, value in (("gradient", gradient), ("along", along)) if value is not None}
    stage["regulariser"]["kind"] = kind = regulariser or stage["regulariser"]["kind"]
    for part, length in (("update", update_smoothing), ("total", total_smoothing)):
        if length is not None:
            stage["regulariser"][f"{part}_{'knots' if kind == 'bspline' else 'sigma'}_vox"] = length
    return settings_from(content)


def with_switches(settings: Settings, **switches: bool | None) -> Settings:
    """By the names in `Preprocessing`. None leaves a switch as it is."""
    given = {name: value for name, value in switches.items() if value is not None}
    return settings.model_copy(update={"preprocessing": settings.preprocessing.model_copy(update=given)})


def matching_for(metrics: tuple[str | None, ...], fixed: Volume, moving: Volume) -> bool | None:
    """Whether to match histograms for metrics asked for by name. Squared differences need it, unless both are CT."""
    if "msq" not in (name and name.lower() for name in metrics):
        return None
    return not all(looks_like_ct(finite_sample(scan.data)) for scan in (fixed, moving))


def known(option: str, name: str, choices: object) -> str:
    if name.lower() not in get_args(choices):
        raise InputError(f"{option} cannot be {name!r}. Choose from {', '.join(get_args(choices))}.")
    return name.lower()


def _drive_by(stage: dict[str, Any], metric: str) -> None:
    """Leave the stage one term, with the window or bins that it had for this metric."""
    own: dict[str, Any] = next((term for term in stage["terms"] if term["metric"] == metric), {})
    stage["terms"] = [own | {"metric": metric, "weight": 1}]
