"""What the sampled models share: the NUTS sampler, its settings, and the diagnostics of convergence."""
