"""Preparing scans for a registration."""
