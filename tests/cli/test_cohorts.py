"""What all the commands on cohorts do alike."""

import pytest

COMMANDS = ["batch label", "batch register --fixed a.nii", "template", "cross-validate", "evaluate", "compare"]


@pytest.mark.parametrize("command", COMMANDS)
@pytest.mark.parametrize("column", ["scann", "flair"])
def test_a_bad_table_is_refused_before_any_work_with_every_bad_row(regviewer, tmp_path, monkeypatch, command, column):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.nii").write_text("never opened")
    rows = "s1,a.nii,a.nii,a.nii\ns2,b.nii,a.nii\ns1,a.nii,a.nii\n"
    (tmp_path / "t.csv").write_text(f"subject,scan,labels,{column}\n{rows}")
    outcome = regviewer(*command.split(), "t.csv", "-o", "out")
    assert outcome.code == 2 and not (tmp_path / "out").exists()
    advice = "Did you mean scan?" if column == "scann" else "The columns are subject, scan"
    assert f"  Row 1: the column '{column}' is unknown. {advice}" in outcome.err
    assert {
        f"  Row 3 (s2): scan {tmp_path / 'b.nii'} does not exist.",
        "  Row 4 (s1): the subject is repeated, from row 2.",
    } <= set(outcome.err.splitlines())
