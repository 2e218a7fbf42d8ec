"""The Evaluate task."""
