"""This copy of RegViewer on this computer: its checks, its log, its compiled kernels and its manual."""
