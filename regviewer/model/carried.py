"""MOVED to regviewer.model.label_propagation"""

from regviewer.model.label_propagation import *  # noqa: F403
