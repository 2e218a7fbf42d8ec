"""MOVED to regviewer.model.displays.comparisons"""

from regviewer.model.displays.comparisons import *  # noqa: F403
