"""Data over time: long and wide tables, prices and calendars."""
