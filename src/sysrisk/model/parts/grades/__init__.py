"""Grades, and their chances over time: the agencies' scales, curves of PDs, and transitions."""
