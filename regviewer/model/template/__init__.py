"""What the window and the report show of a template."""
