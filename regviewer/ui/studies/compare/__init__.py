"""The Compare task: where two groups of subjects differ."""
