"""Other tools' transforms: one file a format."""
