"""Finding where to begin: the headers' position, the centres of mass, and a coarse search over rigid motions."""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from engine.arrays import Doubles
from engine.image import Grid
from engine.image.grid import apply_matrix
from engine.metrics.cc import LocalCorrelation
from engine.metrics.mi import MutualInformation
from engine.registration.models.linear import Linear, LinearDomain
from engine.registration.objective import joint_weight
from engine.registration.pyramid import Pyramid, downsampled_grid, spacing_for
from engine.registration.sampling import IDENTITY_MAP, SamplingMap
from engine.registration.settings import StartName, Term
from engine.registration.solvers.gradient import iterate
from engine.registration.terms.images import image_term
from engine.transforms import Affine
from engine.transforms.rigid import header_position, plane_normal, quaternion_matrix, rigid_matrix

_ROUGH_VOXELS, _FINE_VOXELS = 7000, 50_000
_FINALISTS_SHARE = 0.85
_BINS = 16
_BLUR = 0.4
_ROTATIONS = 400
_REFINED = 6


def find_start(fixed: Pyramid, moving: Pyramid, how: StartName, check_cancel: Callable[[], None]) -> Affine:
    """A rigid map from fixed to moving points. It never mirrors."""
    header = header_position(fixed.grid, moving.grid)
    if how == "header":
        return Affine(header)
    if how == "centres":
        return Affine(rigid_matrix(header[:3, :3], fixed.outline.mean(axis=0), moving.outline.mean(axis=0)))
    found = rough_starts(fixed, moving, check_cancel)
    finalists = [matrix for score, matrix in found if score >= _FINALISTS_SHARE * found[0][0]]
    if len(finalists) == 1:
        return Affine(finalists[0])
    # The rough search sees little but outlines, and one outline fits into another in many ways.
    fine = Search(fixed, moving, check_cancel, fine=True)
    return Affine(
        max(map(fine.refined, finalists), key=lambda matrix: fine.score(matrix) / _penalty(fixed, header, matrix))
    )


def rough_starts(fixed: Pyramid, moving: Pyramid, check_cancel: Callable[[], None]) -> list[tuple[float, Doubles]]:
    """Distinct rigid maps with their scores, best first."""
    header, rough = header_position(fixed.grid, moving.grid), Search(fixed, moving, check_cancel)
    centres = fixed.outline.mean(axis=0), moving.outline.mean(axis=0)
    turned = [rigid_matrix(header[:3, :3] @ rotation, *centres) for rotation in _rotations(fixed.grid)]
    shifts = _shifts(fixed, moving, rough.spacing_mm)
    shifted = [rigid_matrix(header[:3, :3], centres[0] + shift, centres[1]) for shift in shifts]
    starts = [
        header,
        rigid_matrix(header[:3, :3], *centres),
        *rough.best(turned, _REFINED),
        *rough.best(shifted, _REFINED // 2),
    ]
    scored = [(rough.score(matrix) / _penalty(fixed, header, matrix), matrix) for matrix in map(rough.refined, starts)]
    distinct: list[tuple[float, Doubles]] = []
    for score, matrix in sorted(scored, key=lambda entry: -entry[0]):
        if all(apart_mm(fixed, matrix, other) > rough.spacing_mm / 2 for _, other in distinct):
            distinct.append((score, matrix))
    return distinct


def _penalty(fixed: Pyramid, header: Doubles, matrix: Doubles) -> float:
    cosine = (np.trace(header[:3, :3].T @ matrix[:3, :3]) - 1) / 2
    return fixed.profile.turned_penalty if cosine < np.sqrt(0.5) else 1


def apart_mm(fixed: Pyramid, first: Doubles, second: Doubles) -> float:
    """How far apart two matrices put the fixed anatomy, on average."""
    points = fixed.outline[:: 1 + len(fixed.outline) // 1000]
    return float(np.linalg.norm(apply_matrix(first - second, points), axis=1).mean())


class Search:
    """Scores and refines rigid motions on small copies of both scans. A score grows with the overlap.

    A rough search goes by mutual information. A fine one goes by that and by local correlation, which sees the inside.
    """

    def __init__(
        self, fixed: Pyramid, moving: Pyramid, check_cancel: Callable[[], None], *, fine: bool = False
    ) -> None:
        self._domain, self._check_cancel = LinearDomain.of(fixed, moving), check_cancel
        voxels = (_FINE_VOXELS if fine else _ROUGH_VOXELS) // (4 if fixed.grid.is_2d else 1)
        self.spacing_mm = spacing_for(self._domain.box, voxels)
        self._grid = downsampled_grid(self._domain.box, self.spacing_mm)
        layers = [scan.level(self.spacing_mm, _BLUR * self.spacing_mm) for scan in (fixed, moving)]
        self._own, self._other = layers[::-1] if self._domain.in_moving else layers
        self._buffers = np.empty((4, *self._grid.shape[::-1]), np.float32)
        IDENTITY_MAP.sample(self._own.image, self._grid, self._buffers[0])
        self._own_weight = joint_weight([self._own.weight], [IDENTITY_MAP], self._grid, self._buffers[2])
        self._information = MutualInformation(_BINS)
        self._correlation = LocalCorrelation.box(np.ones(3), 2) if fine else None
        terms = [Term(metric="mi", bins=_BINS), *([Term(metric="cc")] if fine else [])]
        self._terms = [image_term(fixed, moving, term) for term in terms]

    def score(self, matrix: Doubles) -> float:
        """Of a 4 x 4 matrix from fixed to moving points. Higher is better."""
        self._check_cancel()
        own, other, scratch, _ = self._buffers
        placed = SamplingMap(self._domain.own_matrix(matrix))
        placed.sample(self._other.image, self._grid, other)
        weight = joint_weight([self._other.weight], [placed], self._grid, scratch)
        weight *= self._own_weight
        information = max(self._information.value(own, other, weight), 0)
        if self._correlation is None:
            return information
        return float(np.sqrt(information * max(self._correlation(own, other, weight, self._buffers[2:]), 0)))

    def best(self, candidates: list[Doubles], count: int) -> list[Doubles]:
        return sorted(candidates, key=self.score, reverse=True)[:count]

    def refined(self, matrix: Doubles) -> Doubles:
        """The rigid motion that a short descent reaches from `matrix`."""
        model = Linear(Affine(matrix), self._domain, rigid=True, step_vox=1)
        for _ in iterate(model, self._terms, self.spacing_mm, _BLUR * self.spacing_mm, 30, 1e-3):
            self._check_cancel()
        return model.preview().matrix


def _rotations(fixed: Grid) -> Iterator[Doubles]:
    if fixed.is_2d:
        for half_angle in np.linspace(0, np.pi, 24, endpoint=False):
            yield quaternion_matrix(np.array([np.cos(half_angle), *np.sin(half_angle) * plane_normal(fixed)]))
        return
    # The quarter turns of a wrong header, and then a super-Fibonacci spiral (Alexa 2022), which covers all evenly.
    for order, signs in itertools.product(itertools.permutations(np.eye(3)), itertools.product((1, -1), repeat=3)):
        if np.linalg.det(turn := np.array(order) * signs) > 0:
            yield turn
    for place in np.arange(_ROTATIONS) + 0.5:
        inner, outer = np.sqrt(place / _ROTATIONS), np.sqrt(1 - place / _ROTATIONS)
        a, b = 2 * np.pi * place / np.sqrt(2), 2 * np.pi * place / 1.533751168755204
        yield quaternion_matrix(np.array([inner * np.sin(a), inner * np.cos(a), outer * np.sin(b), outer * np.cos(b)]))


def _shifts(fixed: Pyramid, moving: Pyramid, spacing_mm: float) -> Iterator[Doubles]:
    """Where a scan of part of the anatomy might lie in a scan of more of it, measured from the common centre."""
    axes = fixed.grid.directions[:, np.array(fixed.grid.shape) > 1]
    slack = np.abs(np.ptp(fixed.outline @ axes, axis=0) - np.ptp(moving.outline @ axes, axis=0)) / 2
    counts = np.minimum(np.round(slack / (1.5 * spacing_mm)), 8).astype(int)
    while np.prod(2 * counts + 1) > _ROTATIONS:
        counts[counts.argmax()] -= 1
    for offsets in itertools.product(
        *(np.arange(-n, n + 1) * s / max(n, 1) for n, s in zip(counts, slack, strict=True))
    ):
        yield axes @ np.array(offsets)
