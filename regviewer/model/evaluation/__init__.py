"""What the window and the report show of an evaluation."""
