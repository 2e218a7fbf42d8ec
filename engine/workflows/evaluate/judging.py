"""MOVED to engine.workflows.evaluate.verdict"""

from engine.workflows.evaluate.verdict import *  # noqa: F403
