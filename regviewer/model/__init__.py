"""What the window shows and how, down to the pixels. No Qt and no VTK, so reports draw the same pictures."""
