"""MOVED to engine.workflows.label.atlas"""

from engine.workflows.label.atlas import *  # noqa: F403
