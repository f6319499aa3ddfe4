"""Questions put to a store. None of them loads a sampler."""
