"""Which method is scored on which subject, and with what. No image is opened."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from engine.cohort import BadCohort, Cohort, Subject
from engine.cohort.names import identity, name_fault, natural
from engine.errors import InputError
from engine.io.points import is_point_file
from engine.wording import some_of
from engine.workflows.evaluate.columns import ATLAS, REFERENCES, has_reference, method_of
from engine.workflows.evaluate.found_files import found_in
from engine.workflows.evaluate.result import Case, Files
from engine.workflows.evaluate.settings import EvaluationSettings

Given = Mapping[str, Sequence[Path]]


def given_methods(cohort: Cohort) -> list[str]:
    """Those whose results are in the cohort's own columns."""
    return list(dict.fromkeys(filter(None, map(method_of, cohort.file_columns))))


def plan(cohort: Cohort, settings: EvaluationSettings) -> list[Case]:
    """Subject by subject. `BadCohort` names every subject that is unfit."""
    given = _given(cohort, settings)
    registered = [each.name for each in settings.candidates if each.registration]
    if not given and not registered:
        raise InputError("There is nothing to score. Give the labels that were found, or settings to register with.")
    if settings.atlas is not None and not registered:
        raise InputError("An atlas is for registrations under test, and there is none.")
    faults: dict[str, list[str]] = {each.name: list(filter(None, [name_fault(each.name)])) for each in cohort}
    atlases = _atlases(cohort, settings.atlas, faults) if registered else {}
    needed = {*atlases, *(atlas.name for atlas in atlases.values())}
    cases = []
    for subject in cohort:
        own, atlas = faults[subject.name], atlases.get(subject.name)
        if not has_reference(subject):
            own.append("it has no reference labels and no landmarks")
            continue
        if subject.name in needed and "scan" not in subject.files:
            own.append("it has no scan to register")
        for method, files in given.items():
            own += _unfit(method, files[subject.name], subject)
            cases.append(_of_given(subject, method, files[subject.name]))
        if atlas is not None:
            if not (shared := [name for name in REFERENCES if name in subject.files and name in atlas.files]):
                own.append(f"it and its atlas {atlas.name} do not both have labels, or both landmarks")
            ours, theirs = (_files(each, "scan", "mask", *shared) for each in (subject, atlas))
            cases += [Case(subject.name, method, ours, theirs, atlas.name) for method in registered]
    if lines := [f"{name}: {'; '.join(own)}." for name, own in faults.items() if own]:
        raise BadCohort("These subjects cannot be evaluated.", lines)
    order = list(dict.fromkeys((*given_methods(cohort), *(each.name for each in settings.candidates))))
    # Every method is judged on the same subjects, so an atlas that is not registered to is not scored at all.
    kept = [case for case in cases if not registered or case.subject in atlases]
    places = {subject.name: number for number, subject in enumerate(cohort)}
    return sorted(kept, key=lambda case: (places[case.subject], order.index(case.method)))


def _files(subject: Subject, *roles: str) -> Files:
    return Files(**{role: subject.files[role].absolute() for role in roles if role in subject.files})


def _given(cohort: Cohort, settings: EvaluationSettings) -> dict[str, Given]:
    given: dict[str, Given] = {
        method: {each.name: [at for name, at in each.files.items() if method_of(name) == method] for each in cohort}
        for method in given_methods(cohort)
    }
    for candidate in settings.candidates:
        if candidate.name in given:
            raise InputError(f"Two methods are called {candidate.name!r}. Give the table's column another name.")
        if (files := candidate.files) is not None:
            given[candidate.name] = {each.name: [files[each.name]] if each.name in files else [] for each in cohort}
        if candidate.folder is not None:
            given[candidate.name] = found_in(candidate.folder.absolute(), cohort)
            if not any(given[candidate.name].values()):
                name = cohort.subjects[0].name
                raise InputError(
                    f"{candidate.folder} holds no result for any subject. Expected are files such as {name}.nii.gz "
                    f"or {name}_seg.nii.gz, or {name}/labels.nii.gz, or the folder of a batch."
                )
    return given


def _unfit(method: str, paths: Sequence[Path], subject: Subject) -> Iterator[str]:
    for role in REFERENCES:
        own = [path for path in paths if is_point_file(path) == (role == "landmarks")]
        if len(own) > 1:
            yield f"{method} has several files of {role} for it: {some_of(path.name for path in own)}"
        elif own and role not in subject.files:
            yield f"{method} has {role} for it, but there are no reference {role}"


def _of_given(subject: Subject, method: str, paths: Sequence[Path]) -> Case:
    found = {"landmarks" if is_point_file(path) else "labels": path.absolute() for path in paths}
    error = None if found else "There is no result to score."
    return Case(subject.name, method, _files(subject, "scan", *found), Files(**found), error=error)


def _atlases(cohort: Cohort, one_for_all: str | None, faults: Mapping[str, list[str]]) -> dict[str, Subject]:
    """The subject that is registered to each: one for all, or as the table says, or else the next by name."""
    if len(cohort) < 2:
        raise InputError("Registrations are tested by carrying labels between subjects, so there must be at least two.")
    known = {identity(subject.name): subject for subject in cohort}
    if one_for_all is not None:
        if (chosen := known.get(identity(one_for_all))) is None:
            listed = some_of(subject.name for subject in cohort)
            raise InputError(f"The atlas {one_for_all!r} is none of the subjects, which are {listed}.")
        return {subject.name: chosen for subject in cohort if subject is not chosen}
    if ATLAS not in cohort.value_columns:
        ring = sorted(cohort, key=lambda subject: (natural(subject.name), subject.name))
        return {subject.name: ring[(number + 1) % len(ring)] for number, subject in enumerate(ring)}
    atlases = {}
    for subject in (each for each in cohort if ATLAS in each.values):
        if (atlas := known.get(identity(subject.values[ATLAS]))) is None or atlas is subject:
            faults[subject.name].append(f"its atlas {subject.values[ATLAS]!r} is none of the other subjects")
        else:
            atlases[subject.name] = atlas
    used = {*atlases, *(atlas.name for atlas in atlases.values())}
    for subject in (each for each in cohort if ATLAS not in each.values and each.name not in used):
        faults[subject.name].append("it has no atlas, and is nobody's")
    return atlases
