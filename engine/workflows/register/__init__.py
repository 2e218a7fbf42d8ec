"""Registering one pair of scans: the one way from a request to a result, for every front."""

from engine.workflows.register.inputs import read_start
from engine.workflows.register.request import ChannelError, MissingInput, RegistrationRequest
from engine.workflows.register.run import RegistrationRun, run_registration
from engine.workflows.register.settings import histogram_matching, with_metric

__all__ = [
    "ChannelError",
    "MissingInput",
    "RegistrationRequest",
    "RegistrationRun",
    "histogram_matching",
    "read_start",
    "run_registration",
    "with_metric",
]
