"""Scans, label maps and tensors: one file a format."""
