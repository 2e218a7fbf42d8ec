"""MOVED to regviewer.model.initialisation"""

from regviewer.model.initialisation import *  # noqa: F403
