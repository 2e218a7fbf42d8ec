"""Bringing a subject's other scans into line with its main one."""

from collections.abc import Callable
from dataclasses import replace

from engine.image import Grid, TensorVolume, Volume
from engine.registration.channels import Channel, Data
from engine.registration.settings import Level, Settings, Stage, Term
from engine.registration.terms.tensors import relocated
from engine.transforms import Affine

_SCHEDULE = (
    Level(shrink=4, smoothing=1.5, iterations=50),
    Level(shrink=2, smoothing=0.8, iterations=30),
    Level(shrink=1, iterations=8),
)
WITHIN_SUBJECT = Settings(stages=(Stage(model="rigid", terms=(Term(metric="mi"),), schedule=_SCHEDULE),))


def moved_rigidly(data: Volume | TensorVolume, rigid: Affine) -> Volume | TensorVolume:
    """The same voxels under a new header. Tensors turn with it."""
    if isinstance(data, TensorVolume):
        return relocated(data, rigid)
    return replace(data, grid=Grid(data.grid.shape, rigid.matrix @ data.grid.world_from_ijk))


def aligned(channel: Channel, fixed: Volume, moving: Volume, rigid: Callable[[Volume, Volume], Affine]) -> Channel:
    """Scans on their subject's own grid are taken to be in line. Others keep their voxels and get a new header."""

    def in_line(data: Data, main: Volume) -> Data:
        if not isinstance(data, Volume | TensorVolume) or data.grid.matches(main.grid) or not channel.term.weight:
            return data
        main_from_data = rigid(main, data.fa if isinstance(data, TensorVolume) else data).inverse
        return moved_rigidly(data, main_from_data)

    return replace(channel, fixed=in_line(channel.fixed, fixed), moving=in_line(channel.moving, moving))
