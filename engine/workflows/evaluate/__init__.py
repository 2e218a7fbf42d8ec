"""Scoring labels and landmarks against references, and comparing the methods that made them."""
