"""MOVED to engine.workflows.evaluate.statistics"""

from engine.workflows.evaluate.statistics import *  # noqa: F403
