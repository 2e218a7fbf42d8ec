"""The Batch task: one piece of work for every subject, and the review of the results."""
