"""The Template task: the average anatomy of a cohort."""
