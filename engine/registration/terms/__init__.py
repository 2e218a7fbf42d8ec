"""Metric terms bound to their data: one file for each kind of data."""
