"""MOVED to engine.workflows.label.result"""

from engine.workflows.label.result import *  # noqa: F403
