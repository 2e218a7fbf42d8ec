"""What a study wants of a cohort."""

import difflib
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field

SUBJECT = "subject"
# Every study takes these as text, so that one table can go from one study to the next.
USUAL_VALUES = ("group", "age", "sex", "site")
_USUAL_ALIASES = {
    **dict.fromkeys(("subject_id", "participant_id", "participant", "id"), SUBJECT),
    "image": "scan",
    "label": "labels",
}


def plain(heading: str) -> str:
    """What is left of a heading when case, spaces, hyphens and underscores do not count."""
    return re.sub(r"[\s_\-\u200b\ufeff]+", "", unicodedata.normalize("NFKC", heading)).casefold()


@dataclass(frozen=True)
class Columns:
    """A subject's `files` and `values` are keyed by the names given here, however the table spells them.

    - `required` and `optional` hold files. A listed scan, or a BIDS subject's, fills the first that is required.
    - `numbered` are stems: "scan" admits the file columns scan2, scan3 and so on. A subject's must have no gap.
    - `values` and `numbered_values` hold text, and may be missing.
    - `declared` hold text that every subject needs, such as the covariates that the user named.
    - With `other_values`, any other column is kept as text, for a user who chooses among them later.
    - `aliases` maps other headings to these names.
    - With `sessions`, a BIDS subject's sessions fill `required` in order of time, and then the first of `numbered`
      (visit3…); their dates fill the first of `numbered_values` (date1…). Otherwise each session is a subject.
    """

    required: tuple[str, ...] = ("scan",)
    optional: tuple[str, ...] = ()
    numbered: tuple[str, ...] = ()
    values: tuple[str, ...] = ()
    numbered_values: tuple[str, ...] = ()
    declared: tuple[str, ...] = ()
    other_values: bool = False
    aliases: Mapping[str, str] = field(default_factory=dict)
    sessions: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((SUBJECT, *self.required, *self.optional, *self.values, *self.declared)))

    def named(self, heading: str) -> str | None:
        """The column that a heading means, if the study knows it."""
        key, known = plain(heading), {plain(name): name for name in self.names}
        if key in known:
            return known[key]
        for alias, name in (*self.aliases.items(), *_USUAL_ALIASES.items()):
            if plain(alias) == key and (name in self.names or alias in self.aliases):
                return name
        for stem in (*self.numbered, *self.numbered_values):
            if found := re.fullmatch(rf"{re.escape(plain(stem))}0*([1-9][0-9]{{0,2}})", key):
                return stem if found[1] == "1" and stem in self.names else stem + found[1]
        return None

    def holds_files(self, name: str) -> bool:
        return name in (*self.required, *self.optional) or self.stem_of(name) is not None

    def stem_of(self, name: str) -> str | None:
        """Of a numbered file column."""
        return next((stem for stem in self.numbered if re.fullmatch(rf"{re.escape(stem)}[0-9]+", name)), None)

    def listing(self) -> str:
        """For messages and tips."""
        more = [
            f"{stem}{next(n for n in range(1, 99) if self.named(f'{stem}{n}') not in self.names)}…"
            for stem in (*self.numbered, *self.numbered_values)
        ]
        return ", ".join((*self.names, *more))

    def keeps(self, heading: str) -> bool:
        """Whether an unknown column is one of the `other_values`. A misspelt column of files never is."""
        misspelt = difflib.get_close_matches(plain(heading), (*self.required, *self.optional), n=1, cutoff=0.8)
        return self.other_values and bool(heading) and not misspelt

    def advice(self, heading: str) -> str:
        close = difflib.get_close_matches(plain(heading), self.names, n=1, cutoff=0.7)
        return f"Did you mean {close[0]}?" if close else f"The columns are {self.listing()}."
