"""MOVED to engine.workflows.compare.inputs"""

from engine.workflows.compare.inputs import *  # noqa: F403
