"""What every simulation shares: random streams, blocks of work, batches, quantiles and errors.

docs/errors.md derives the errors.
"""
