"""MOVED to engine.workflows.label.joint_fusion"""

from engine.workflows.label.joint_fusion import *  # noqa: F403
