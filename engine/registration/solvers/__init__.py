"""What runs a stage: one file a solver."""
