"""One file a format. Every flip between RAS and LPS lives here."""
