"""`regviewer template`, and a template as an atlas."""

import json

import nibabel as nib
import numpy as np
import pytest

from engine.image import LabelMap, Volume
from engine.io import write_image
from tests.template_cohorts import undone
from tests.truth import centred_grid, phantom, world_points


@pytest.fixture(scope="module")
def scans(tmp_path_factory):
    folder, grid = tmp_path_factory.mktemp("scans"), centred_grid((60, 72, 1), 2.0)
    for number in range(2):
        values = phantom(undone(world_points(grid), number, 3, 90, True))
        write_image(folder / f"s{number}.nii.gz", Volume(values, grid))
        write_image(folder / f"l{number}.nii.gz", LabelMap(values > 5, grid))
    return [folder / f"s{number}.nii.gz" for number in range(2)]


def test_listed_scans_make_a_template_whose_subjects_are_registrations(regviewer, scans, tmp_path):
    labels, out = (
        [word for n in range(2) for word in ("--labels", scans[n].with_name(f"l{n}.nii.gz"))],
        tmp_path / "out",
    )
    options = "--rounds", 1, "--metric", "msq", "--sharpen", "--voxel-size", 2.5
    done = regviewer("template", *scans, *labels, "-o", out, *options, "--report")
    assert done.code == 0 and "Verdict: good" in done.out and (out / "report.pdf").is_file()
    settings = json.loads((out / "run.json").read_text())["settings"]
    assert settings["sharpen"] and settings["registration"]["stages"][-1]["terms"][0]["metric"] == "msq"
    assert nib.load(out / "template.nii.gz").header.get_zooms()[:2] == (2.5, 2.5)
    assert regviewer("apply", out / "subjects" / "s0", scans[0], "-o", tmp_path / "again.nii.gz").code == 0
    again, warped = (
        nib.load(path).get_fdata() for path in (tmp_path / "again.nii.gz", out / "subjects/s0/Warped.nii.gz")
    )
    assert np.allclose(again, warped, atol=0.01)


def test_a_table_gives_channels_and_keeps_other_cells(regviewer, scans, tmp_path):
    (table := scans[0].with_name("t.csv")).write_text(
        "subject,scan,scan2,age\na,s0.nii.gz,s0.nii.gz,31\nb,s1.nii.gz,,45\n"
    )
    refused = regviewer("template", table, "-o", tmp_path / "out")
    assert refused.code == 2 and "b: it has no scan2" in refused.err
    table.write_text(table.read_text().replace(",,", ",s1.nii.gz,"))
    assert regviewer("template", table, "-o", tmp_path / "out", "--method", "linear").code == 0
    assert (tmp_path / "out" / "template_scan2.nii.gz").is_file()
    assert json.loads((tmp_path / "out" / "run.json").read_text())["subjects"][1]["values"] == {"age": "45"}
    refused = regviewer("label", scans[0], "-o", tmp_path / "labelled", "--template", tmp_path / "out")
    assert refused.code == 2 and "has no labels" in refused.err


@pytest.mark.parametrize(
    ("count", "options", "words"),
    [
        (1, (), "at least two"),
        (2, ("--method", "elastic"), "log-demons"),
        (2, ("--metric", "best"), "metric"),
        (2, ("--rounds", 0), "rounds"),
        (2, ("--voxel-size", "nan"), "voxel"),
        (2, ("--voxel-size", 50), "smaller voxels"),
        (2, ("--voxel-size", 0.001), "larger voxels"),
        (2, ("--channel-weight", 2), "more channel weights"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(regviewer, scans, tmp_path, count, options, words):
    refused = regviewer("template", *scans[:count], "-o", tmp_path / "out", *options)
    assert refused.code == 2 and words in refused.err and not (tmp_path / "out").exists()
