"""What users ask for, one folder a task: registering, labelling, measuring change, and the work on cohorts."""
