"""The slice and 3-D views of a task's scene, with their captions, mouse tools and commands."""
