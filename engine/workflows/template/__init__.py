"""The average anatomy of a cohort, in which no subject is favoured."""
