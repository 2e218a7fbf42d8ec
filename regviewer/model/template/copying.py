"""MOVED to engine.workflows.template.folder"""

from engine.workflows.template.folder import *  # noqa: F403
