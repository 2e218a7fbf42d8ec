from dataclasses import dataclass

import pytest

from regviewer.cli import main


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def regviewer(capsys):
    """Runs the command line in this process."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main([str(argument) for argument in arguments])
        return Outcome(stopped.value.code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def heads(data):
    """The fixed scan, the moving scan, and their labels."""
    return [data / "heads" / f"ixi{number}_{kind}.nii.gz" for kind in ("t1", "labels") for number in ("012", "013")]


@pytest.fixture(scope="session")
def registered(heads, tmp_path_factory):
    """A result folder, which tests must not change."""
    folder = tmp_path_factory.mktemp("registered")
    fixed, moving, fixed_labels, moving_labels = map(str, heads)
    labels = ["--fixed-labels", fixed_labels, "--moving-labels", moving_labels]
    with pytest.raises(SystemExit) as stopped:
        main(["register", fixed, moving, "-o", str(folder), "--preset", "fast", *labels])
    assert stopped.value.code == 0
    return folder
