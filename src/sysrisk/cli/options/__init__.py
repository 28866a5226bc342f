"""The groups of flags that commands share, each with the code that acts on it."""
