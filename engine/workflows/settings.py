"""What the settings of all workflows share: a version, strict fields, and the way that they are read from JSON."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict

from engine.errors import InputError
from engine.io.validation import UNUSABLE_SETTINGS, refuse_newer, validating
from engine.registration.settings import Settings, image_metrics


class WorkflowSettings(BaseModel):
    """`run.json` holds them under "settings", so that a run can be repeated."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    version: Literal[1] = 1

    @classmethod
    def of(cls, /, **fields: Any) -> Self:
        """The settings with these fields. A mistake raises `InputError`, in plain words."""
        with validating(UNUSABLE_SETTINGS):
            return cls.model_validate(fields)


def stored_fields(content: Mapping[str, Any], kind: str, noun: str) -> dict[str, Any]:
    """The fields of the settings in a `run.json` or a settings file, with their names in lower case.

    Raises `InputError` if `content` is too new, or is not of the workflow named `kind`, whose result is a `noun`.
    """
    if not isinstance(inner := content.get("settings", content), dict):
        raise InputError(f"it holds no settings of a {noun}.")
    if len(fields := {name.lower(): value for name, value in inner.items()}) < len(inner):
        raise InputError("a name is given twice, in two cases.")
    for each in (content, fields):
        refuse_newer(each, 1)
    if content.get("kind", kind) != kind:
        raise InputError(f"it holds the settings of `{content['kind']}`, not those of a {noun}.")
    return fields


def non_image_metrics(settings: Settings) -> list[str]:
    """The metrics of weight above 0 that need more than two scans, such as labels or points."""
    terms = (term for stage in settings.stages for term in stage.terms if term.weight)
    return [term.metric for term in terms if term.metric not in image_metrics()]
