"""Ways to get the tail risk of a system."""
