"""Project files: the work in hand, kept in one file that every later release opens. `manifest` has the format."""
