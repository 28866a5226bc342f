"""Readers of what supervisors publish. Each turns its layout into the table of a plain file."""
