"""Stress scenarios and alternative models, compared on common random numbers."""
