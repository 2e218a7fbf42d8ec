"""The manual: its links lead somewhere, its commands parse, and its examples run."""

import inspect
import re
import shlex
import shutil
import zipfile
from functools import partial
from pathlib import Path

import nibabel
import numpy as np
import pytest
import typer

import regviewer as rv
from regviewer.cli import COMMANDS, _app, main
from regviewer.model.installation.manual import contents, page_named, read_page
from tests.cli.phantoms import dicom, head
from tests.promises.store import write_inputs
from tests.promises.surface import surface

ROOT = Path(__file__).parents[2]
# Flags that the manual names, and that are click's or another program's.
FOREIGN = {
    "--help",
    "--float",
    "--random-seed",
    "--nworkers",
    "--nthreads",
    "--host",
    "--protocol",
    "--dashboard-address",
}


def blocks(page, language):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.text, re.MULTILINE | re.DOTALL)
    return [text for kind, text in found if re.fullmatch(language, kind)]


def commands(page):
    lines = (line for block in blocks(page, "|sh") for line in block.replace("\\\n", " ").splitlines())
    words = (
        shlex.split(re.split(r"  +(?=[#A-Za-z])", line)[0], comments=True)
        for line in lines
        if line.startswith("regviewer ")
    )
    return [[word for word in each[1:] if word != "$TLS"] for each in words if each[1:] and each[1] in COMMANDS]


def test_every_page_is_in_the_contents_and_every_link_and_picture_is_there():
    assert {page.path for page in contents()[1:]} == set((ROOT / "docs").rglob("*.md"))
    assert len({page.path.stem for page in contents()}) == len(contents())
    pages, lost, used = {page.path: page for page in contents()}, [], set()
    for page in contents():
        assert not re.search(r"^TABLE-", page.text, re.MULTILINE), page.path
        for link in page.links:
            name, _, anchor = link.partition("#")
            used.add(target := (page.path.parent / name).resolve() if name else page.path)
            if not target.exists() or (anchor and anchor not in [each.anchor for each in pages[target].sections]):
                lost.append(f"{page.path.name}: {link}")
    assert lost == [] and set((ROOT / "docs" / "images").iterdir()) <= used


def test_every_command_in_the_manual_parses():
    group, found = typer.main.get_command(_app(["--help"])), [words for page in contents() for words in commands(page)]
    assert len(found) > 50
    for name, *rest in found:
        group.commands[name].make_context(name, rest)


def test_every_flag_is_in_the_manual_and_no_other():
    real = set(re.findall(r"--[a-z][a-z-]+", " ".join(surface())))
    of_commands = (page.text for page in contents() if page.path.stem not in ("benchmarks", "building"))
    named = set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", " ".join(of_commands)))
    assert {flag for flag in real - named if not {flag.replace("--no-", "--"), f"--no{flag[1:]}"} & named} == set()
    assert named - real - FOREIGN == set()


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """Small phantoms, under the names that the examples use."""
    monkeypatch.chdir(tmp_path)
    write_inputs(tmp_path)
    for name, source in {"fixed": "ann_t1", "moving": "bob_t1", "flair": "bob_t1", "atlas": "bob_labels"}.items():
        rv.write_image(f"{name}.nii.gz", (rv.read_labels if name == "atlas" else rv.read_volume)(f"{source}.nii"))
    return tmp_path


def run_examples(name, **given):
    names = {"rv": rv, **given}
    for block in blocks(read_page(page_named(name)), "python"):
        exec(block, names)
    return names


def test_every_call_that_a_sentence_or_a_table_shows_fits_its_function():
    methods = {name: vars(rv.Registration)[name] for name in ("jacobian",)}
    pattern = r"`(?:rv\.|regviewer\.|result\.)?(\w+)\(([^`()]*)\)`"
    calls = [
        call for page in contents() if "developer" not in page.path.parts for call in re.findall(pattern, page.text)
    ]
    checked = [(name, listed) for name, listed in calls if name in (*rv.__all__, *methods) and "..." not in listed]
    assert len(checked) > 50
    wrong = []
    for name, listed in checked:
        words = [word.strip() for word in listed.split(",") if word.strip()]
        keywords = {word.partition("=")[0]: None for word in words if "=" in word}
        count = len(words) - len(keywords) + (name in methods)
        try:
            inspect.signature(methods.get(name) or getattr(rv, name)).bind(*[None] * count, **keywords)
        except TypeError as error:
            wrong.append(f"{name}({listed}): {error}")
    assert wrong == []


def test_the_commands_of_the_first_registration_run(desk):
    for words in commands(read_page(page_named("first-registration"))):
        with pytest.raises(SystemExit) as stopped:
            main(words)
        assert stopped.value.code == 0
    assert (desk / "out/Warped.nii.gz").read_bytes() == (desk / "again/Warped.nii.gz").read_bytes()
    assert np.array_equal(rv.read_volume("flair_on_fixed.nii.gz").data, rv.read_volume("out/Warped.nii.gz").data)
    assert (desk / "out/report.pdf").exists()


def test_the_settings_files_are_read_and_the_chain_runs_and_starts_another_run(desk):
    page = read_page(page_named("settings"))
    for text in blocks(page, "json"):
        Path("chain.json").write_text(text)
        settings = rv.read_settings("chain.json")
    assert sum(not stage.is_linear for stage in settings.stages) == 2
    refine = next(words for words in commands(read_page(page_named("command-line"))) if "--initial" in words)
    for words in (*commands(page), [*refine, "--preset", "rigid"]):
        with pytest.raises(SystemExit) as stopped:
            main(words)
        assert stopped.value.code == 0
    assert rv.load_result("out").settings == settings and rv.load_result("out").path_mm is None
    assert (desk / "refined/1Warp.nii.gz").exists() and (desk / "refined/used_start_warp.nii.gz").exists()


def test_the_examples_of_the_studies_run(desk, monkeypatch):
    monkeypatch.setattr(rv, "compare_settings", partial(rv.compare_settings, voxel_mm=8))  # For time.
    shutil.copy("groups.csv", "cohort.csv")
    Path("groups.csv").write_text(
        "subject,scan,group,age\n"
        + "".join(
            f"s{n},{name}_t1.nii,{'ab'[n % 2]},{50 + n * n}\n"
            for n, name in enumerate(["ann", "bob", "cyd", "dee"] * 2)
        )
    )
    shutil.copytree(
        ".", "results", ignore=lambda _, names: [name for name in names if not name.endswith("_labels.nii")]
    )
    assert run_examples("template")["template"].rounds[-1].overlap > 0.5
    assert run_examples("cross-validation")["found"].mean("MI-CC", "warp") > 0.5
    assert min(run_examples("evaluate")["evaluation"].values("other tool", "dice").values()) == 1
    Path("cohort.csv").write_text("scan\nbrain.nii\nlater.nii\n")
    assert [row.figures["grey_ml"] > 500 for row in run_examples("batch")["batch"].rows] == [True, True]
    assert run_examples("compare")["found"].settings.covariates == ("age",)


def test_the_examples_of_the_python_api_run(desk, monkeypatch):
    sample = rv.sample_paths()
    scans = [rv.coarser(rv.read_volume(path), 6) for path in (sample.fixed, sample.moving)]
    for side, scan in zip("ab", scans, strict=True):
        rv.write_image(f"{side}_t1.nii.gz", scan)
        rv.write_image(f"{side}_t2.nii.gz", rv.coarser(scan, 8))
        directions = np.vstack([np.zeros(3), np.eye(3), (1 - np.eye(3)) / 2**0.5])
        np.savetxt(f"{side}_dwi.bval", [[0, *[1000] * 6]])
        np.savetxt(f"{side}_dwi.bvec", directions.T)
        signal = scan.data[..., None] * np.exp(-(directions**2) @ (1.5, 0.5, 0.4)).astype(np.float32)
        nibabel.save(nibabel.Nifti1Image(signal, scan.grid.world_from_ijk), f"{side}_dwi.nii.gz")
    shutil.copy("a_t1.nii.gz", "t1.nii.gz")
    shutil.copy(sample.moving_labels, "b_t2_lesion.nii.gz")
    small = type(sample)(Path("a_t1.nii.gz"), Path("b_t1.nii.gz"), sample.moving_labels)
    monkeypatch.setattr(rv, "sample_paths", lambda: small, raising=False)
    for number, name in enumerate(("dicom_2022", "dicom_2024"), 1):
        dicom(desk / name, head((number, 0, 0)), number)
    with zipfile.ZipFile("study.zip", "w") as study:
        for path in desk.glob("dicom_*/*"):
            study.write(path, path.name)
    rv.save_result(
        "ants", rv.register(*(pair := [rv.read_volume(f"dicom_{n}") for n in (2022, 2024)]), rv.preset("fast")), *pair
    )
    for name in ("1Warp.nii.gz", "0GenericAffine.mat"):
        shutil.copy(f"ants/{name}", f"ants{name}")
    names = run_examples("python-api")
    assert (
        len(names["labelling"].regions) > 100 and names["carried"].data.any() and names["tensors"].fa.data.max() > 0.5
    )
    assert names["run"].request.settings.preprocessing.match_histograms and Path("refined/labels.nii.gz").exists()
    assert any(Path("out/dicom").iterdir()) and len(names["change"].intervals) == 1
    np.savetxt("affine.mat", np.eye(4))
    assert run_examples("exchange", **names)["result"].warp is None
