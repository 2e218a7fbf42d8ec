"""MOVED to engine.io.transforms.itk_containers"""

from engine.io.transforms.itk_containers import *  # noqa: F403
