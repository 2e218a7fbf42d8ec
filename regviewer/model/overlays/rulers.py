"""MOVED to regviewer.model.displays.annotations"""

from regviewer.model.displays.annotations import *  # noqa: F403
