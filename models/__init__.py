"""Population models, one a package, and what they share. No model imports another.

`interface` says what a model is, and lists them. They share `national`, `inference`, `validation` and `birth_groups`,
and take their censuses from `popstore.evidence`.
"""
