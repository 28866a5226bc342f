"""Plain and importance sampling: plan a sampler, find the VaR, then score the banks."""
