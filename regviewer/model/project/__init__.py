"""Project files: the work in hand, kept in one file that every later release opens. See docs/guide/projects.md."""
