"""PDs for a table that does not give them as they are: from grades, accounts or spreads."""
