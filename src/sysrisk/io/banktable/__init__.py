"""The banks of one date: choose them, join a second file, impute and derive."""
