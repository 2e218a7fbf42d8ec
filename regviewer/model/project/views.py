"""MOVED to regviewer.model.project.snapshot"""

from regviewer.model.project.snapshot import *  # noqa: F403
