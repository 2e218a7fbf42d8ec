"""MOVED to engine.workflows.change.result"""

from engine.workflows.change.result import *  # noqa: F403
