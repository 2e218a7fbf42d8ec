"""Which settings bear on a given model, metric and regulariser. One that is not named here always does."""

from engine.registration.settings import LINEAR_MODELS
from regviewer.api.methods import methods

_CHOICES = {
    "gradient": ("demons", "diffeomorphic-demons", "log-demons"),
    "time_points": ("geodesic-syn",),
    "radius_vox": ("cc", "pr", "lcc"),
    "bins": ("mi", "nmi"),
    "sigma_vox": ("pse", "jhct"),
}
_DEFORMABLE_ONLY = ("momentum", "along", "regulariser")
# By the kind of regulariser: what sets its effect on the update, and on the total field.
SMOOTHING_FIELDS = {
    "gaussian": ("update_sigma_vox", "total_sigma_vox"),
    "bspline": ("update_knots_vox", "total_knots_vox"),
}


def applies(field: str, choice: str) -> bool:
    """`choice` is the model for a field of a stage or its regulariser, and the metric for one of a term."""
    if field == "least_volume":
        return choice not in LINEAR_MODELS and not methods()[choice].can_fold
    if field in _DEFORMABLE_ONLY:
        return choice not in LINEAR_MODELS
    return choice in _CHOICES.get(field, (choice,))
