"""MOVED to engine.workflows.compare.verdict"""

from engine.workflows.compare.verdict import *  # noqa: F403
