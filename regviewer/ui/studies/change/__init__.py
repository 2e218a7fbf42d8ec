"""The Change task: visits in, and the change of volume between them out."""
