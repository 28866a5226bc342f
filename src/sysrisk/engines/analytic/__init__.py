"""Pykhtin's approximation: Düllmann and Puzanova (2011), section 5, appendices C and D."""
