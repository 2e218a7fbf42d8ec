"""The settings and the methods paragraph, for every model, metric, channel and switch."""

import re
from dataclasses import replace

import numpy as np
import pytest

from engine.declarations import METRICS, MODELS, Parameter
from engine.image import PointSet, TensorVolume
from engine.registration.channels import Channel
from engine.registration.guidance import Guidance
from engine.registration.settings import Preprocessing, Settings, Stage, Term
from engine.transforms import Velocity
from regviewer.cli.overrides import chosen_settings, with_deformation
from regviewer.report import ReportOptions
from regviewer.report.methods import Citations, final_models_text, methods, term_text


def paragraph(marked, **changes):
    run, cite = replace(marked.result.registration, **changes), Citations()
    text, references = " ".join(methods(run, cite, labels=False, corrected=False)), cite.references
    cited = {int(number) for group in re.findall(r"\[([\d, ]+)\]", text) for number in group.split(",")}
    assert cited == set(range(1, len(references) + 1))
    return text, " ".join(references)


@pytest.mark.parametrize(
    ("method", "words", "paper", "can_fold"),
    [
        ("syn", "greedy symmetric", "2008", False),
        ("geodesic-syn", "velocity in 4 parts", "2011", False),
        ("elastic", "elastic model", "2008", True),
        ("bspline", "fitted by B-splines", "2011", True),
        ("exponential", "stationary velocity", "2011", False),
        ("demons", "symmetrised gradient", "2008", True),
        ("diffeomorphic-demons", "composed exponential", "2011", False),
        ("log-demons", "symmetric log-Demons", "2013", False),
        ("lcc-demons", "Gaussian window", "2013", False),
        ("animal", "ANIMAL", "2018", True),
    ],
)
def test_each_model_is_named_and_cited_and_says_if_it_can_fold(marked, method, words, paper, can_fold):
    text, references = paragraph(marked, settings=chosen_settings(None, None, method=method))
    assert words in text and paper in references
    assert ("can fold" in text, "SyN" in text) == (can_fold, method.endswith("syn"))
    assert ("histogram matching" in text) == (method in ("demons", "diffeomorphic-demons", "log-demons"))


def test_no_two_metrics_read_alike():
    assert len({term_text(Term(metric=name), weighted=False) for name in METRICS}) == len(METRICS)


def test_departures_from_a_models_own_settings_are_told(marked):
    settings = chosen_settings(None, None, method="log-demons", metric="labels")
    settings = with_deformation(settings, regulariser="bspline", update_smoothing=0, along="left-right")
    text, _ = paragraph(marked, settings=settings, velocity=Velocity(np.zeros((48, 48, 48, 3)), marked.grid))
    for words in ("took the place of the Demons force", "update was left unsmoothed", "left-right voxel axis"):
        assert words in text
    assert "no independent test" in text and "scaling and squaring" in text and "Gaussian" not in text


def test_channels_and_switches_reach_both_forms_and_stay_anonymous(marked, written):
    scans, points = (marked.fixed.image, marked.moving.image), PointSet(np.eye(3), np.zeros(3))
    tensors = TensorVolume(np.ones((48, 48, 48, 6)), marked.grid)
    channels = (
        Channel(*scans, Term(metric="mind", weight=0)),
        Channel(*scans, Term(metric="nmi", weight=0.5), scans[0]),
        Channel(tensors, tensors, Term(metric="tensor"), "fa"),
        Channel(points, points, Term(metric="jhct")),
    )
    switches = Preprocessing(winsorise=False, correct_bias=True, tissue_classes=True)
    settings = chosen_settings(None, None, method="elastic").model_copy(update={"preprocessing": switches})
    run = replace(marked.result.registration, settings=settings, guidance=Guidance(channels=channels))
    report = written(marked, ReportOptions(anonymous=True), registration=run)
    for text in (report.html, report.printed):
        assert "scans by normalised mutual information (32 bins, weight 0.5, weighted in space by a given map)" in text
        for words in ("Channel 4, moving", "3 points", "N4", "three tissue", "model can fold", "log-Euclidean", "4791"):
            assert words in text
        assert not re.search("Channel 1|self-similarity|winsoris|Doe_Jane|baseline", text)
    assert report.pages <= 2


def test_a_chain_names_every_warp_and_gives_the_channels_to_each_stage_that_took_them(marked):
    syn = Stage.of("syn")
    settings = Settings(stages=(Stage.of("rigid"), Stage.of("bspline"), syn, Stage.of("affine")))
    channel = Channel(marked.fixed.image, marked.moving.image, Term(metric="mind"))
    text, _ = paragraph(marked, settings=settings, guidance=Guidance(channels=(channel,)))
    assert re.search("rigid stage.*free-form.*can fold.*SyN.*affine stage.*2 deformable stages were composed", text)
    assert text.count("further channels") == 3 and text.index("free-form") < text.index("further channels")
    assert re.fullmatch(".*free-form.*SyN.*the affine model", final_models_text(settings, Citations()))


def test_a_deformable_start_is_told_even_if_every_stage_is_linear(marked, written):
    run = marked.result.registration
    linear = Settings(stages=(Stage.of("affine"),))
    assert "deformable" not in paragraph(marked, settings=linear, guidance=Guidance(start=run.affine))[0]
    report = written(marked, registration=replace(run, settings=linear, guidance=Guidance(start=run.moving_from_fixed)))
    for words in ("deformable start", "its Jacobian include it", "Start given, with a warp", "Warped, with grid"):
        assert words in report.printed


def test_a_new_metric_and_model_are_reported_from_their_declarations(marked, written, monkeypatch):
    reach = Parameter(name="reach_vox", title="Reach (voxels)", help="", default=1.5)
    passes = Parameter(name="passes", title="Passes", help="", default=3, phrase="{} passes")
    metric = replace(METRICS["cc"], name="ngf", phrase="gradient fields", parameters=(reach,), paper="Roe R. A paper.")
    model = replace(MODELS["syn"], name="tps", title="TPS", phrase="thin plates", parameters=(passes,), paper=None)
    monkeypatch.setitem(METRICS._specs, "ngf", metric)
    monkeypatch.setitem(MODELS._specs, "tps", model)
    stage = Stage.of("tps").model_copy(update={"terms": (Term(metric="ngf"),)})
    report = written(marked, registration=replace(marked.result.registration, settings=Settings(stages=(stage,))))
    assert "thin plates (3 passes), optimised gradient fields (reach 1.5 voxels) [1]" in report.printed
    assert "[1] Roe R. A paper." in report.printed and re.search(r"TPS NGF \(reach 1.5\);.*passes 3", report.printed)
