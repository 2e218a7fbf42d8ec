"""MOVED to engine.workflows.evaluate.inputs"""

from engine.workflows.evaluate.inputs import *  # noqa: F403
