"""Measures of how well two images or two sets of points agree: one file a metric, with its declaration."""
