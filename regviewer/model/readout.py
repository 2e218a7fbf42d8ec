"""MOVED to regviewer.model.view_state"""

from regviewer.model.view_state import *  # noqa: F403
