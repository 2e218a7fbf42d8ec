"""Questions that take several registrations to answer: labelling, change over time, and the work on cohorts."""
