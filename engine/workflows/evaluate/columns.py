"""What an evaluation wants of a cohort."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from engine.cohort import USUAL_VALUES, Cohort, Columns, Subject, is_bids, is_table, read_cohort
from engine.cohort.checking import checked
from engine.cohort.listed import from_list
from engine.io.files import PathLike
from engine.wording import some_of

FOUND, ATLAS, REFERENCES = "found", "atlas", ("labels", "landmarks")
_FOUND = re.compile(r"found(?:[\s_-]+(.+)|([0-9]+))?", re.IGNORECASE)
_ALIASES = {"reference": "labels", "reference_labels": "labels", "reference_landmarks": "landmarks"}


class _Columns(Columns):
    """Any number of columns called found_NAME hold what the method NAME found."""

    def named(self, heading: str) -> str | None:
        if (found := _FOUND.fullmatch(unicodedata.normalize("NFKC", heading).strip())) is None:
            return super().named(heading)
        return f"{FOUND}_{found[1]}" if found[1] else FOUND + (found[2] or "")

    def holds_files(self, name: str) -> bool:
        return method_of(name) is not None or super().holds_files(name)

    def listing(self) -> str:
        return f"{super().listing()}, {FOUND}, {FOUND}_NAME…"


OF_SCANS = _Columns(("scan",), (*REFERENCES, "mask"), values=(ATLAS, *USUAL_VALUES), aliases=_ALIASES)
# Labels that are given need no scan.
OF_TABLE = replace(OF_SCANS, required=(), optional=("scan", *OF_SCANS.optional))


def method_of(column: str) -> str | None:
    """found_fsl and found_fsl_landmarks are both of the method fsl."""
    found = _FOUND.fullmatch(re.sub(r"[\s_-]+(labels|landmarks)$", "", column, flags=re.IGNORECASE))
    return None if found is None else found[1] or found[0]


def read_labelled_cohort(
    sources: Sequence[PathLike],
    *,
    beside: Mapping[str, Sequence[PathLike]] | None = None,
    bids_filter: str | None = None,
) -> Cohort:
    """As `read_cohort` does. `beside` may give listed scans their labels, landmarks and what was found."""
    columns = OF_TABLE if any(is_table(Path(each)) for each in sources) else OF_SCANS
    return less_unlabelled(read_cohort(sources, columns, beside=beside, bids_filter=bids_filter))


def cohort_of_references(files: Mapping[str, Sequence[Path]]) -> Cohort:
    """With no scans. Each column has a file for each subject, and the first names them."""
    first, *others = files
    columns = replace(OF_TABLE, required=(first,))
    return checked(from_list(files[first], columns, {name: files[name] for name in others}), columns, None)


def has_reference(subject: Subject) -> bool:
    return any(column in subject.files for column in REFERENCES)


def less_unlabelled(cohort: Cohort) -> Cohort:
    """Few BIDS folders have labels for everyone. In a table or a list, a subject without any is a mistake."""
    kept = tuple(filter(has_reference, cohort))
    if len(kept) in (0, len(cohort)) or not (cohort.source and is_bids(cohort.source)):
        return cohort
    notice = f"Left out, for want of labels: {some_of(each.name for each in cohort if not has_reference(each))}."
    return replace(cohort, subjects=kept, notices=(*cohort.notices, notice))
