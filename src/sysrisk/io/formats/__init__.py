"""Bytes to rows: archives, delimited text, workbooks, JSON, Parquet and frames."""
