"""MOVED to engine.workflows.brain.stripping"""

from engine.workflows.brain.stripping import *  # noqa: F403
