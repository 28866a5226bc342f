"""One fixed set of scenarios: what the kernel reads, and the passes over it."""
