"""One piece of work for every subject of a cohort: resumed, gathered into one table, and reviewed."""
