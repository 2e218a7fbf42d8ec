"""MOVED to regviewer.model.project.saving"""

from regviewer.model.project.saving import *  # noqa: F403
