"""What is chosen before a run: the loss to aim at, the pool and the proposal."""
