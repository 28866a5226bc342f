"""Text to meaning: what a header, a phrase or a number says."""
