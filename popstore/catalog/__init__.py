"""The catalog: which sources to read and which runs to fit.

`document` parses the YAML and keeps each value's line, so that every later error can name it. `keys` checks values
against the keys that are allowed, and `run_keys` expands a run's short forms. `loading` does these in turn, checks that
what a run names exists, and gives the `entries`.

A key that belongs to one adapter or model is declared in its own `Settings`. One that all share is in
`popstore.settings`.
"""
