"""Loan books: economic capital, what a deal adds, and concentration."""
