"""Numerics and files. Nothing here imports Qt or VTK; programs should import `regviewer` instead."""
