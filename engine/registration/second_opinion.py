"""Trying to beat a result. Similarity has no absolute scale, but a better position is proof of a poor one."""

import numpy as np

from engine.registration.loop import iterate
from engine.registration.models.linear import Linear, LinearDomain
from engine.registration.pair import Pair
from engine.registration.pyramid import spacing_for
from engine.registration.result import Registration
from engine.registration.settings import Term
from engine.registration.start import Search, find_start, plane_normal
from engine.transforms import Affine

_POLISH_VOXELS = 80_000


def second_opinion(pair: Pair, result: Registration) -> dict[str, float]:
    fixed, moving = pair.fixed, pair.moving
    points = fixed.outline[:: 1 + len(fixed.outline) // 2000]
    centre = points.mean(axis=0)

    def apart_mm(a: Affine, b: Affine) -> float:
        return float(np.linalg.norm(a.map_points(points) - b.map_points(points), axis=1).mean())

    # The result's own rigid part, so that its rivals, which are rigid too, meet it on equal terms.
    left, _, right = np.linalg.svd(result.affine.matrix[:3, :3])
    rigid = np.eye(4)
    rigid[:3, :3] = left @ right
    rigid[:3, 3] = result.affine.map_points(centre) - rigid[:3, :3] @ centre
    search = Search(fixed, moving, lambda: None)
    own = search.refined(rigid)
    score = max(search.score(own), 1e-6)
    figures: dict[str, float] = {}
    if result.settings.start != "search" or result.guidance.given_start(fixed.grid, moving.grid):
        rival = find_start(fixed, moving, "search", lambda: None)
        figures |= {"rival_gain": search.score(rival.matrix) / score, "rival_apart_mm": apart_mm(rival, Affine(own))}
    if not fixed.grid.is_2d or abs(plane_normal(fixed.grid)[0]) < 0.1:
        mirror = np.diag([-1.0, 1, 1, 1])
        mirror[0, 3] = 2 * centre[0]
        figures["mirror_gain"] = search.score(search.refined(own @ mirror)) / score

    domain = LinearDomain.of(fixed, moving)
    spacing_mm = spacing_for(domain.box, _POLISH_VOXELS // (8 if fixed.grid.is_2d else 1))
    spacing_mm = max(spacing_mm, fixed.grid.finest_spacing_mm)
    model = Linear(result.affine, domain, rigid=True, step_vox=1)
    layers = fixed.layer(spacing_mm, 0.4 * spacing_mm), moving.layer(spacing_mm, 0.4 * spacing_mm)
    values = [each.similarity for each in iterate(model, *layers, [Term(metric="mi")], spacing_mm, 25, 1e-3)]
    figures["polish_mm"] = apart_mm(model.result(fixed.grid)[0], result.affine)
    figures["polish_gain"] = max(values) / max(values[0], 1e-6)
    return figures
