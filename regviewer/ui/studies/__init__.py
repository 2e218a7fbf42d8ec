"""The tasks besides Register."""
