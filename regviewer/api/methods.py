"""The transformation models and metrics by name: when to use each, and the settings that a model comes with."""

import json
from dataclasses import dataclass
from functools import cache

from engine.registration.settings import LINEAR_MODELS, Settings, Stage
from regviewer.api.resources import resource


@dataclass(frozen=True)
class Entry:
    title: str
    help: str


@dataclass(frozen=True)
class Method(Entry):
    """`stage` is the model's own last stage, and `match_histograms` whether its metric needs that."""

    stage: Stage
    can_fold: bool = False
    match_histograms: bool = False


@cache
def methods() -> dict[str, Method]:
    entries = json.loads(resource("presets", "methods.json").read_text(encoding="utf-8"))
    return {name: Method(**entry | {"stage": Stage.model_validate(entry["stage"])}) for name, entry in entries.items()}


@cache
def metrics() -> dict[str, Entry]:
    entries = json.loads(resource("presets", "metrics.json").read_text(encoding="utf-8"))
    return {name: Entry(**entry) for name, entry in entries.items()}


def with_method(settings: Settings, name: str) -> Settings:
    """Ending in that model's own stage, after the stages that have less freedom. Settings that already do are kept."""
    if settings.stages[-1].model == name:
        return settings
    method = methods()[name]
    earlier = [stage for stage in settings.stages if _freedom(stage.model) < _freedom(name)]
    match = method.match_histograms or (
        settings.preprocessing.match_histograms and not methods()[settings.stages[-1].model].match_histograms
    )
    preprocessing = settings.preprocessing.model_copy(update={"match_histograms": match})
    return settings.model_copy(update={"stages": (*earlier, method.stage), "preprocessing": preprocessing})


def _freedom(model: str) -> int:
    return LINEAR_MODELS.index(model) if model in LINEAR_MODELS else len(LINEAR_MODELS)
