"""The order of review, who is usable, and the verdict on a cohort."""

from pathlib import Path

import numpy as np
import pytest

from engine.cohort import Subject
from engine.errors import InputError
from engine.image import Grid, LabelMap
from engine.quality.verdict import Assessment, Reason, Review
from engine.results.folder import AssessmentRecord
from engine.results.run_record import Quality
from engine.workflows.batch.columns import of_region, parts_of
from engine.workflows.batch.entries import Entry, Fingerprints
from engine.workflows.batch.result import Batch, Row
from engine.workflows.change.batch import ChangeEach
from engine.workflows.register.batch import figures_of


def row(name, state, match=0.6, software="1"):
    made_from, entry = Fingerprints(inputs=name, settings=""), None
    if state == "error":
        entry = Entry(made_from=made_from, error="Why.")
    elif state != "waiting":
        quality = AssessmentRecord.of(Assessment((Reason(state, "Why."),), (), {"match": match}))
        entry = Entry(made_from=made_from, quality=quality, software=software)
    return Row(Subject(name, {}), Path(name), entry)


def batch(*rows):
    return Batch(Path(), ChangeEach(), rows)


def test_the_worst_verdict_comes_first_and_then_the_worst_match():
    rows = row("f", "waiting"), row("e", "good", 0.7), row("d", "good", 0.2), row("c", "check", 0.9)
    found = batch(*rows, row("b", "failed", 0.95), row("a", "error"))
    assert "".join(each.name for each in found.worst_first) == "abcdef"


def test_a_doubtful_subject_is_usable_only_once_accepted_and_a_failed_one_never():
    found = batch(row("a", "good"), row("b", "check"), row("c", "good"))
    assert ([each.is_usable for each in found.rows], found.assessment.verdict) == ([True, False, True], "check")
    found = found.decided({"a": Review("rejected"), "b": Review("accepted")})
    assert ([each.is_usable for each in found.rows], found.assessment.verdict) == ([False, True, True], "good")
    with pytest.raises(InputError, match="cannot be accepted"):
        batch(row("a", "failed")).decided({"a": Review("accepted")})


@pytest.mark.parametrize(
    ("rows", "verdict", "words"),
    [
        ([row("a", "good"), row("b", "error")], "check", "no result: b"),
        ([row("a", "good"), row("b", "error"), row("c", "failed")], "failed", "2 of 3"),
        ([row("a", "good"), row("b", "waiting")], "check", "not done yet: b"),
        ([row("a", "good"), row("b", "good", software="2")], "check", "different versions"),
        ([row(str(n), "good", 0.6 + n / 200) for n in range(9)], "good", "9 of 9"),
        ([*(row(str(n), "good", 0.6 + n / 200) for n in range(9)), row("x", "good", 0.4)], "check", "cohort: x."),
    ],
)
def test_the_verdict_on_the_cohort(rows, verdict, words):
    found = batch(*rows).assessment
    assert found.verdict == verdict
    assert words in found.reasons[0].text


def test_a_failed_registration_gives_no_volume():
    labels = LabelMap(np.ones((2, 2, 2)), Grid((2, 2, 2), np.diag([5.0, 5, 5, 1])), names={1: "Left: all"})
    column = of_region("volume_in_moving_scan_ml", 1, "Left: all")
    assert parts_of(column) == ("volume_in_moving_scan_ml", 1, "Left: all")
    for verdict, volume in (("check", pytest.approx(1)), ("failed", None)):
        quality = Quality(verdict=verdict, affine_determinant=1, similarity_after=0.5)
        assert figures_of(quality, labels).get(column) == volume
