"""Whether a registration can be trusted: the figures, the rules that read them, and the verdict."""
