"""Where two groups of subjects differ: voxel by voxel, in clusters, and by region."""
