"""MOVED to engine.workflows.evaluate.result"""

from engine.workflows.evaluate.result import *  # noqa: F403
