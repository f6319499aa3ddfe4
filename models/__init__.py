"""Population models, and the demography that they share."""
