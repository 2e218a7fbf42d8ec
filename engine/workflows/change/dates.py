"""MOVED to engine.workflows.change.inputs"""

from engine.workflows.change.inputs import *  # noqa: F403
