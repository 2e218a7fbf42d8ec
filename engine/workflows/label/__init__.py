"""Naming the regions of a brain, from one atlas or many."""
