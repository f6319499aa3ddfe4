"""Population models, one a package, and what they share. No model imports another.

`interface` says what a model is, and lists them. They share `national`, `inference` and `validation`, and take their
censuses from `popstore.evidence`. The pipeline applies `birth_groups` and `plausibility` to the fit of any of them.
"""
