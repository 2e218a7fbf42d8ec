"""Transformation models: one file a family."""
