"""From a preset or a settings file, and the options that amend it, to one `Settings`."""

from pathlib import Path
from typing import get_args

from engine.errors import InputError
from engine.image import Volume
from engine.registration.settings import LINEAR_MODELS, MetricName, ModelName, Settings, StartName
from engine.registration.settings_file import read_settings, settings_from
from engine.workflows.register.settings import histogram_matching, with_metric, with_preprocessing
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
    """The preset or the settings file, with these options applied. None stands for an option that was not given.

    No scan is known yet, so a metric that needs matched histograms turns them on. A request that names it among
    its `chosen_metrics` decides again.
    """
    if preset_name is not None and file is not None:
        raise InputError("Give --preset or --settings, not both.")
    settings = preset(preset_name or "default") if file is None else read_settings(file)
    if method is not None:
        settings = with_method(settings, known("--method", method, ModelName))
    if linear_metric is not None:
        settings = with_metric(settings, known("--linear-metric", linear_metric, MetricName), linear=True)
    if metric is not None:
        settings = with_metric(settings, known("--metric", metric, MetricName))
    if start is not None:
        settings = settings.model_copy(update={"start": known("--start", start, StartName)})
    return settings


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


with_switches = with_preprocessing  # MOVED


def matching_for(metrics: tuple[str | None, ...], fixed: Volume, moving: Volume) -> bool | None:  # MOVED
    return histogram_matching(filter(None, metrics), fixed, moving)


def known(option: str, name: str, choices: object) -> str:
    """`name` in lower case, if it is among the `Literal` of `choices`. If not, the error names `option` and them."""
    if name.lower() not in get_args(choices):
        raise InputError(f"{option} cannot be {name!r}. Choose from {', '.join(get_args(choices))}.")
    return name.lower()
