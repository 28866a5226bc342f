"""Columns whose kind needs more than a number read: money, time, spreads and flags."""
