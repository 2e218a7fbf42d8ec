"""From a preset or a settings file, and the options that amend it, to one `Settings`."""

from collections.abc import Collection
from pathlib import Path
from typing import get_args

from engine.declarations import GRADIENT, METRICS, MODELS
from engine.errors import InputError
from engine.registration.settings import Settings, StartName
from engine.registration.settings_file import read_settings, settings_from
from engine.workflows.register.settings import with_metric
from regviewer.api.methods import with_method
from regviewer.api.presets import preset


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
        settings = with_method(settings, known("--method", method, MODELS))
    if linear_metric is not None:
        settings = with_metric(settings, known("--linear-metric", linear_metric, METRICS), linear=True)
    if metric is not None:
        settings = with_metric(settings, known("--metric", metric, METRICS))
    if start is not None:
        settings = settings.model_copy(update={"start": known("--start", start, get_args(StartName))})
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
    """Amend the last deformable stage. `along` holds for all of them, or an earlier one would leave the axis.

    A smoothing is a sigma or a spacing of control points, as the regulariser has it.
    """
    content, main = settings.model_dump(mode="json"), settings.main_stage
    warps = [entry for entry, each in zip(content["stages"], settings.stages, strict=True) if not each.is_linear]
    options: dict[str, object] = {"--regulariser": regulariser, "--gradient": gradient, "--along": along}
    options |= {"--update-smoothing": update_smoothing, "--total-smoothing": total_smoothing}
    given = [name for name, value in options.items() if value is not None]
    if not given:
        return settings
    if not warps:
        raise InputError(
            f"{given[0]} applies to a warp, but the last stage is {main.model}. Add a --method such as syn."
        )
    stage, takers = warps[-1], [name for name, model in MODELS.items() if GRADIENT in model.parameters]
    if gradient is not None and not (
        main.model in takers and any(term.metric == main.spec.metric for term in main.terms)
    ):
        raise InputError(f"--gradient applies only to {', '.join(takers)}, with the metric {MODELS[takers[0]].metric}.")
    if regulariser == "gaussian" and stage["model"] == "bspline":
        raise InputError("The model bspline is made of B-splines. With a Gaussian regulariser it is --method elastic.")
    stage["gradient"] = gradient or main.gradient
    for each in warps:
        each["along"] = along or each["along"]
    stage["regulariser"]["kind"] = kind = regulariser or stage["regulariser"]["kind"]
    for part, length in (("update", update_smoothing), ("total", total_smoothing)):
        if length is not None:
            stage["regulariser"][f"{part}_{'knots' if kind == 'bspline' else 'sigma'}_vox"] = length
    return settings_from(content)


def known(option: str, name: str, choices: Collection[str]) -> str:
    """`name` in lower case, if it is among `choices`. If not, the error names `option` and them."""
    if name.lower() not in choices:
        raise InputError(f"{option} cannot be {name!r}. Choose from {', '.join(choices)}.")
    return name.lower()
