"""The subjects of a study, from a list of scans, a table or a BIDS folder."""

from engine.cohort.columns import USUAL_VALUES, Columns
from engine.cohort.names import name_of
from engine.cohort.reading import is_bids, is_table, read_cohort
from engine.cohort.subjects import BadCohort, Cohort, Subject

__all__ = ["USUAL_VALUES", "BadCohort", "Cohort", "Columns", "Subject", "is_bids", "is_table", "name_of", "read_cohort"]
