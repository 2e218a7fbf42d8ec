from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from engine.image import Grid, LabelMap, Source, Volume
from engine.image.grid import apply_matrix
from engine.registration.result import Registration
from engine.transforms import Affine, Warp
from regviewer.api.presets import preset
from regviewer.model.layers import label_layer, scan_layer
from regviewer.model.result import derive_result
from regviewer.model.scene import Scene
from regviewer.report import ReportOptions, save_report
from tests.report.reading import pdf_pages


@pytest.fixture(scope="session")
def marked():
    """A ball with a bright mark to its left, front and top, stored from right to left.

    The moving one is 20% wider and lies 6 mm further right, and the result undoes just that. Label 7 is its mark.
    """
    grid = Grid((48, 48, 48), np.array([[-2.0, 0, 0, 47], [0, 2, 0, -47], [0, 0, 2, -47], [0, 0, 0, 1]]))
    world = apply_matrix(grid.world_from_ijk, np.moveaxis(np.indices(grid.shape), 0, -1))

    def parts(points):
        return np.linalg.norm(points, axis=-1) < 32, np.linalg.norm(points - (-14, 10, 8), axis=-1) < 7

    def source(name):
        return Source(Path("/clinic/Doe_Jane", name), "5eed" * 16)

    (ball, mark), (wide_ball, wide_mark) = parts(world), parts((world - (6, 0, 0)) / (1.2, 1, 1))
    fixed = Volume(100.0 * ball + 100 * mark, grid, source=source("baseline.nii"))
    moving = Volume(100.0 * wide_ball + 100 * wide_mark, grid, source=source("followup.nii"))
    shift = np.eye(4)
    shift[0, 3] = 6
    warp = Warp(world * (0.2, 0, 0), world * (1 / 1.2 - 1, 0, 0), grid)
    run = Registration(affine=Affine(shift), warp=warp, fixed_grid=grid, moving_grid=grid, settings=preset())
    labels = LabelMap(7 * wide_mark, grid, names={7: "left mark"}, source=source("regions.nii"))
    return Scene(scan_layer(fixed), scan_layer(moving), label_layer(labels), result=derive_result(run, fixed, moving))


class Written:
    """Both forms of one report. `printed` is the text of the PDF, and `by_page` that of each page."""

    def __init__(self, folder):
        self.html, self.pdf = (folder / "report.html").read_text("utf-8"), (folder / "report.pdf").read_bytes()
        self.by_page = pdf_pages(self.pdf)
        self.pages, self.printed = len(self.by_page), " ".join(self.by_page)


@pytest.fixture
def published(tmp_path):
    """Writes both forms of a workflow's report."""

    def publish(task, result, **options):
        save_report(task, result, [tmp_path / "report.html", tmp_path / "report.pdf"], ReportOptions(**options))
        return Written(tmp_path)

    return publish


@pytest.fixture
def written(published):
    """Writes a scene's report, with changes to its result."""

    def write(scene, options=None, **changes):
        scene = replace(scene, result=replace(scene.result, **changes))
        return published("register", scene, **vars(options or ReportOptions()))

    return write
