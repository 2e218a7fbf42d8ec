"""Settings, the pyramid, the one iteration loop and the transformation models."""
