"""The subjects of a study, from a list of scans, a table or a BIDS folder."""

from engine.cohort.bids import is_bids
from engine.cohort.columns import USUAL_VALUES, Columns
from engine.cohort.reading import is_table, read_cohort
from engine.cohort.subjects import BadCohort, Cohort, Subject, name_of

__all__ = ["USUAL_VALUES", "BadCohort", "Cohort", "Columns", "Subject", "is_bids", "is_table", "name_of", "read_cohort"]
