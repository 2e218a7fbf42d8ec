"""From the options of `evaluate` to its subjects and its methods."""

from collections.abc import Sequence
from itertools import product
from pathlib import Path

from engine.cohort import Cohort
from engine.errors import InputError
from engine.io.points import is_point_file
from engine.registration.settings import Settings
from engine.workflows.evaluate.columns import FOUND, cohort_of_references, read_labelled_cohort
from engine.workflows.evaluate.planning import given_methods
from engine.workflows.evaluate.settings import name_of_file, named_apart
from regviewer.cli.overrides import chosen_settings, with_switches


def subjects_from(
    sources: Sequence[Path],
    labels: Sequence[Path],
    landmarks: Sequence[Path],
    found: Sequence[Path],
    bids_filter: str | None,
) -> tuple[Cohort, list[Path]]:
    """And those of `found` that are folders of results. Without `sources`, the references name the subjects."""
    folders, files = [path for path in found if path.is_dir()], [path for path in found if not path.is_dir()]
    if missing := [path for path in files if not path.exists()]:
        raise InputError(f"Cannot read {missing[0]}: it does not exist.")
    columns = {
        "labels": [path for path in labels if not is_point_file(path)],
        "landmarks": [*filter(is_point_file, labels), *landmarks],
        FOUND: [path for path in files if not is_point_file(path)],
        f"{FOUND}_landmarks": list(filter(is_point_file, files)),
    }
    beside = {column: [path.absolute() for path in paths] for column, paths in columns.items() if paths}
    if sources or bids_filter:
        return read_labelled_cohort(sources, beside=beside, bids_filter=bids_filter), folders
    if not labels and not landmarks:
        raise InputError("Give the subjects: a table, a BIDS folder, scans with their --labels, or a --reference.")
    if len({len(paths) for paths in beside.values()}) > 1:
        raise InputError("Give one --found file for each reference, in the same order; or a folder; or use a table.")
    return cohort_of_references(beside), folders


def methods_from(
    cohort: Cohort,
    folders: Sequence[Path],
    presets: Sequence[str],
    files: Sequence[Path],
    models: Sequence[str],
    metrics: Sequence[str],
) -> list[tuple[str, Settings | Path]]:
    """Every preset and settings file is tried with every model and every metric."""
    bases: list[tuple[str, str | None, Path | None]] = [(name, name, None) for name in dict.fromkeys(presets)]
    bases += [(name_of_file(path), None, path) for path in dict.fromkeys(files)]
    if not bases and (models or metrics):
        bases = [("", None, None)]
    wanted: list[tuple[str, Settings | Path]] = [(name_of_file(path), path) for path in dict.fromkeys(folders)]
    tried: list[list[str | None]] = [[*dict.fromkeys(map(str.lower, each))] or [None] for each in (models, metrics)]
    for (base, preset, file), model, metric in product(bases, tried[0], tried[1]):
        settings = chosen_settings(preset, file, method=model, metric=metric)
        # As in `register`: squared differences mean nothing between scans of different brightness.
        settings = with_switches(settings, match_histograms=True if metric == "msq" else None)
        wanted.append((" ".join(filter(None, (base, model, metric))), settings))
    names = given_methods(cohort)
    for name, _ in wanted:
        names.append(named_apart(name, names))
    return [(name, what) for name, (_, what) in zip(names[len(names) - len(wanted) :], wanted, strict=True)]
