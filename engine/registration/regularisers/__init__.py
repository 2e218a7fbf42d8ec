"""What keeps a deformable model's fields smooth and free of folds."""
