"""MOVED to engine.registration.sampling"""

from engine.registration.sampling import *  # noqa: F403
from engine.registration.sampling import IDENTITY_MAP, LevelGrids, SamplingMap

STILL = IDENTITY_MAP  # MOVED
Frame = LevelGrids  # MOVED
Pull = SamplingMap  # MOVED
