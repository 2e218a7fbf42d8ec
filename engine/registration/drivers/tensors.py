"""The term that compares whole diffusion tensors."""

from engine.image import TensorVolume, Volume
from engine.registration.drivers.driver import Maps, Signal
from engine.registration.pair import Pair
from engine.registration.settings import Term
from engine.transforms import Affine


def anisotropy(tensors: TensorVolume) -> Volume:
    raise NotImplementedError


def relocated(tensors: TensorVolume, rigid: Affine) -> TensorVolume:
    raise NotImplementedError


def tensor_signal(fixed: TensorVolume, moving: TensorVolume, term: Term, pair: Pair, preference: Maps) -> Signal:
    raise NotImplementedError
