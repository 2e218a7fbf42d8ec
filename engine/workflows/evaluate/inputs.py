"""What an evaluation wants of a cohort, and which method is scored on which subject, with what. No image is opened."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from engine.cohort import USUAL_VALUES, BadCohort, Cohort, Columns, Subject, is_bids, is_table, name_of, read_cohort
from engine.cohort.columns import checked
from engine.cohort.reading import from_list
from engine.cohort.subjects import identity, name_fault, natural
from engine.errors import InputError
from engine.io.files import PathLike, os_errors
from engine.io.images.reading import READ_SUFFIXES
from engine.io.points import is_point_file
from engine.results.registration import LABELS
from engine.wording import some_of
from engine.workflows.evaluate.result import Case, Files
from engine.workflows.evaluate.settings import EvaluationSettings

FOUND, ATLAS, REFERENCES = "found", "atlas", ("labels", "landmarks")
_FOUND = re.compile(r"found(?:[\s_-]+(.+)|([0-9]+))?", re.IGNORECASE)
_ALIASES = {"reference": "labels", "reference_labels": "labels", "reference_landmarks": "landmarks"}
# The second half of a pair of files, and pictures of results.
_PASSED_OVER = (".img", ".img.gz", ".png")
_LABEL_WORDS = {"labels", "label", "seg", "dseg", "segmentation"}

_FilesBySubject = Mapping[str, Sequence[Path]]


class _Columns(Columns):
    """Any number of columns called found_NAME hold what the method NAME found."""

    def named(self, heading: str) -> str | None:
        if (found := _FOUND.fullmatch(unicodedata.normalize("NFKC", heading).strip())) is None:
            return super().named(heading)
        return f"{FOUND}_{found[1]}" if found[1] else FOUND + (found[2] or "")

    def holds_files(self, name: str) -> bool:
        return _method_of(name) is not None or super().holds_files(name)

    def listing(self) -> str:
        return f"{super().listing()}, {FOUND}, {FOUND}_NAME…"


OF_SCANS = _Columns(("scan",), (*REFERENCES, "mask"), values=(ATLAS, *USUAL_VALUES), aliases=_ALIASES)
# Labels that are given need no scan.
OF_TABLE = replace(OF_SCANS, required=(), optional=("scan", *OF_SCANS.optional))


def _method_of(column: str) -> str | None:
    """found_fsl and found_fsl_landmarks are both of the method fsl."""
    found = _FOUND.fullmatch(re.sub(r"[\s_-]+(labels|landmarks)$", "", column, flags=re.IGNORECASE))
    return None if found is None else found[1] or found[0]


def read_labelled_cohort(
    sources: Sequence[PathLike],
    *,
    beside: Mapping[str, Sequence[PathLike]] | None = None,
    bids_filter: str | None = None,
) -> Cohort:
    """The subjects of a list of scans, a table or a BIDS folder, with their references, as `read_cohort` reads them.

    `beside` may give listed scans their labels, their landmarks and what was found.
    """
    columns = OF_TABLE if any(is_table(Path(each)) for each in sources) else OF_SCANS
    return without_unlabelled(read_cohort(sources, columns, beside=beside, bids_filter=bids_filter))


def cohort_of_references(files: Mapping[str, Sequence[Path]]) -> Cohort:
    """A cohort with no scans. Each column of `files` has one for each subject, and the first names them."""
    first, *others = files
    columns = replace(OF_TABLE, required=(first,))
    return checked(from_list(files[first], columns, {name: files[name] for name in others}), columns, None)


def _has_reference(subject: Subject) -> bool:
    return any(column in subject.files for column in REFERENCES)


def without_unlabelled(cohort: Cohort) -> Cohort:
    """A BIDS cohort less those who have no reference, with a notice. Any other cohort is returned as it is.

    Few BIDS folders have labels for everyone. In a table or a list, a subject without any is a mistake.
    """
    kept = tuple(filter(_has_reference, cohort))
    if len(kept) in (0, len(cohort)) or not (cohort.source and is_bids(cohort.source)):
        return cohort
    notice = f"Left out, for want of labels: {some_of(each.name for each in cohort if not _has_reference(each))}."
    return replace(cohort, subjects=kept, notices=(*cohort.notices, notice))


def given_methods(cohort: Cohort) -> list[str]:
    """The names of the methods whose results are in the cohort's own columns."""
    return list(dict.fromkeys(filter(None, map(_method_of, cohort.file_columns))))


def plan(cohort: Cohort, settings: EvaluationSettings) -> list[Case]:
    """Every case to score, subject by subject. `BadCohort` names every subject that is unfit."""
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
        if not _has_reference(subject):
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


def _given(cohort: Cohort, settings: EvaluationSettings) -> dict[str, _FilesBySubject]:
    given: dict[str, _FilesBySubject] = {
        method: {each.name: [at for name, at in each.files.items() if _method_of(name) == method] for each in cohort}
        for method in given_methods(cohort)
    }
    for candidate in settings.candidates:
        if candidate.name in given:
            raise InputError(f"Two methods are called {candidate.name!r}. Give the table's column another name.")
        if (files := candidate.files) is not None:
            given[candidate.name] = {each.name: [files[each.name]] if each.name in files else [] for each in cohort}
        if candidate.folder is not None:
            given[candidate.name] = _results_in(candidate.folder.absolute(), cohort)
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
        raise InputError("Registrations are tested by label propagation, so there must be at least two subjects.")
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


def _results_in(folder: Path, cohort: Cohort) -> dict[str, list[Path]]:
    """By subject: `subjects/NAME/labels.nii.gz`, `NAME/labels.nii.gz`, or the files that are named after it."""
    with os_errors(f"Cannot read {folder}"):
        names = sorted(path.name for path in folder.iterdir())
    owners: dict[str, set[str]] = {}
    for subject in cohort:
        for stem in _stems(subject):
            owners.setdefault(stem, set()).add(subject.name)
    owners |= {identity(subject.name): {subject.name} for subject in cohort}
    named: dict[str, list[Path]] = {subject.name: [] for subject in cohort}
    for name in filter(_may_be_result, names):
        stem = identity(name_of(Path(name)))
        # Longest first, so that s1_2_seg belongs to s1_2, and not to s1.
        starts = [stem, *(stem[: cut.start()] for cut in reversed(list(re.finditer(r"[_.\s-]", stem))))]
        if len(whose := next((owners[start] for start in starts if start in owners), set())) == 1:
            named[next(iter(whose))].append(folder / name)
    found = {}
    for subject in cohort:
        own = (place / subject.name / LABELS for place in (folder / "subjects", folder))
        found[subject.name] = [path for path in own if path.is_file()][:1] or _results(named[subject.name], subject)
    return found


def _may_be_result(name: str) -> bool:
    lower = name.lower()
    return (lower.endswith(READ_SUFFIXES) or is_point_file(name)) and not lower.endswith(_PASSED_OVER)


def _stems(subject: Subject) -> set[str]:
    """Its own name and its files', and these less a last word such as T1w, which a result's name may not have."""
    names = {subject.name, *(name_of(subject.files[each]) for each in ("scan", "labels") if each in subject.files)}
    shorter = {re.sub(r"[_.-](t1w?|t2w?|flair|labels?|d?seg|0000)$", "", identity(name)) for name in names}
    return {*map(identity, names), *shorter}


def _results(paths: list[Path], subject: Subject) -> list[Path]:
    """Those that the subject has a reference for. Of several images, those that are named as labels, if any are."""
    points = [path for path in paths if is_point_file(path) and "landmarks" in subject.files]
    images = [path for path in paths if not is_point_file(path) and "labels" in subject.files]
    labels = [path for path in images if _LABEL_WORDS & set(re.split(r"[\W_]+", name_of(path).lower()))]
    return [*(labels or images), *points]
