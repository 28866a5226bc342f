"""Shapley values, and the conditional measures that the papers compare them with."""
