"""The names, colours and surfaces of labels."""
