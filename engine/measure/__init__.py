"""Figures taken from labels and transforms."""
