"""Terms that compare points."""

from engine.image import LabelMap, PointSet
from engine.registration.drivers.driver import Signal
from engine.registration.pair import Pair
from engine.registration.settings import Term


def point_signal(fixed: LabelMap | PointSet, moving: LabelMap | PointSet, term: Term, pair: Pair) -> Signal:
    raise NotImplementedError
