"""The Label task: one scan in, named regions and their volumes out."""
