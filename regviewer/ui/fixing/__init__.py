"""The parts of the Fix tab, and what its tools do in the background."""
