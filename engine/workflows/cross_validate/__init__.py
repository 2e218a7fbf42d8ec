"""Two-fold cross-validation of templates (Avants et al. 2011): each half of a cohort is labelled from the other's."""
