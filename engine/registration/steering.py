"""What, of all that a registration was given, had a say in its result."""

from engine.image import LabelMap
from engine.registration.channels import Channel
from engine.registration.guidance import Guidance
from engine.registration.settings import Settings

NOT_INDEPENDENT = "Labels steered this registration, so a Dice of them is no independent test of it."


def own_metrics(settings: Settings) -> set[str]:
    """Those of the stages' own terms that have a weight."""
    return {term.metric for stage in settings.stages for term in stage.terms if term.weight}


def wants_points(settings: Settings) -> bool:
    return bool(own_metrics(settings) & {"pse", "jhct"})


def wants_labels(settings: Settings, *, has_points: bool) -> bool:
    """Point-set metrics take the surfaces of labels only where there are no points."""
    return "labels" in own_metrics(settings) or (wants_points(settings) and not has_points)


def active_channels(guidance: Guidance) -> dict[int, Channel]:
    """By number, from 1. A channel of weight 0 keeps its number and does nothing."""
    return {number: channel for number, channel in enumerate(guidance.channels, 1) if channel.term.weight}


def labels_steered(settings: Settings, guidance: Guidance) -> bool:
    in_a_channel = any(isinstance(channel.fixed, LabelMap) for channel in active_channels(guidance).values())
    return in_a_channel or wants_labels(settings, has_points=guidance.points is not None)
