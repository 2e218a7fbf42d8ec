"""MOVED to engine.workflows.change.groups"""

from engine.workflows.change.groups import *  # noqa: F403
