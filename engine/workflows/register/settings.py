"""What choosing a metric by name does to the settings."""

from collections.abc import Iterable
from typing import Any

from engine.declarations import METRICS
from engine.errors import InputError
from engine.image import Volume
from engine.preprocess.modality import is_ct
from engine.registration.settings import Settings
from engine.registration.settings_file import settings_from


def histogram_matching(metrics: Iterable[str], *scans: Volume) -> bool | None:
    """Whether histograms are to be matched once the user has chosen these metrics. None leaves it to the settings.

    A metric that compares raw intensities needs one histogram, unless all of `scans` are CT, whose values are
    calibrated. Where no scan is known yet, it is taken to need one.
    """
    if not any(spec.match_histograms for name in metrics if (spec := METRICS.get(name.lower()))):
        return None
    return not (scans and all(map(is_ct, scans)))


def with_preprocessing(settings: Settings, **switches: bool | None) -> Settings:
    """The settings with these fields of `Preprocessing` turned on or off. None leaves a field as it is."""
    given = {name: value for name, value in switches.items() if value is not None}
    return settings.model_copy(update={"preprocessing": settings.preprocessing.model_copy(update=given)})


def with_metric(settings: Settings, metric: str, *scans: Volume, linear: bool = False) -> Settings:
    """The settings with `metric` as the one term of their `main_stage`, or with `linear` of every linear stage.

    A stage keeps the window or bins that it had for that metric. Give the fixed and the moving scan as `scans`:
    a metric of raw intensities turns histogram matching on, unless both are CT.
    """
    name, content = metric.lower(), settings.model_dump(mode="json")
    numbers = [
        number for number, stage in enumerate(settings.stages) if stage.is_linear == (linear or settings.is_linear)
    ]
    if not numbers:
        raise InputError(f"These settings have no linear stage to give the metric {name} to.")
    for stage in (content["stages"][number] for number in (numbers if linear else numbers[-1:])):
        own: dict[str, Any] = next((term for term in stage["terms"] if term["metric"] == name), {})
        stage["terms"] = [own | {"metric": name, "weight": 1}]
    return with_preprocessing(settings_from(content), match_histograms=histogram_matching([name], *scans))
