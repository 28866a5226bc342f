"""Interbank contagion: networks, cascades and the SYMBOL model."""
