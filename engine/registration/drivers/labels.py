"""The overlap of two label maps."""

from engine.image import LabelMap
from engine.registration.drivers.driver import Signal
from engine.registration.pair import Pair
from engine.registration.settings import Term


def label_signal(fixed: LabelMap, moving: LabelMap, term: Term, pair: Pair) -> Signal:
    raise NotImplementedError
