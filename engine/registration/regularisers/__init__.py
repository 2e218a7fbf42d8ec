"""What keeps a deformable model's fields smooth: one file a regulariser."""
