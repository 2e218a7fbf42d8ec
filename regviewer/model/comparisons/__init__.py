"""MOVED to regviewer.model.displays"""

from regviewer.model.displays import *  # noqa: F403
