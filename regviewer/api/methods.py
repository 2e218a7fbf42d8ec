"""Choosing a transformation model by name, and which settings bear on a model or a metric."""

from engine.declarations import METRICS, MODELS
from engine.registration.settings import Settings, Stage

_DEFORMABLE_ONLY = ("momentum", "along", "regulariser")
# By the kind of regulariser: what sets its effect on the update, and on the total field.
SMOOTHING_FIELDS = {
    "gaussian": ("update_sigma_vox", "total_sigma_vox"),
    "bspline": ("update_knots_vox", "total_knots_vox"),
}


def with_method(settings: Settings, name: str) -> Settings:
    """Ending in that model's own stage, after the stages that have less freedom. Settings that already do are kept."""
    if settings.main_stage.model == name:
        return settings
    earlier = [stage for stage in settings.stages if _freedom(stage.model) < _freedom(name)]
    match = MODELS[name].match_histograms or (
        settings.preprocessing.match_histograms and not settings.main_stage.spec.match_histograms
    )
    preprocessing = settings.preprocessing.model_copy(update={"match_histograms": match})
    return settings.model_copy(update={"stages": (*earlier, Stage.of(name)), "preprocessing": preprocessing})


def _freedom(model: str) -> float:
    """Linear models are ranked by their degrees of freedom."""
    return MODELS[model].rank if MODELS[model].is_linear else float("inf")


def applies(field: str, choice: str) -> bool:
    """Whether a setting bears on `choice`: a model for a field of a stage or its regulariser, else a metric."""
    if field == "least_volume":
        return not MODELS[choice].is_linear and not MODELS[choice].can_fold
    if field in _DEFORMABLE_ONLY:
        return not MODELS[choice].is_linear
    specs = (*METRICS.values(), *MODELS.values())
    takers = [spec.name for spec in specs if any(each.name == field for each in spec.parameters)]
    return choice in takers or not takers
