"""MOVED to engine.registration.regularisers.folding"""

from engine.registration.regularisers.folding import *  # noqa: F403
