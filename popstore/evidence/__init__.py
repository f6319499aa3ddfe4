"""What the sources say about a population, prepared once for every model, the validator and the report."""
