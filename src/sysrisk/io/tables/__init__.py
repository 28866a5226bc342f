"""Rows to checked values: a header and its columns, then the field that each holds."""
