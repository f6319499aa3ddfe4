"""The second stage: draws of shares from the censuses alone, updated by proxies and surveys.

docs/models/proxies-specification.md numbers the equations. Read the files in this order:

- `signals`: what each figure is a reading of, as a function of the shares;
- `layers`: the figures arranged by area, beside what the censuses expect of them;
- `coverage` and `priors`: how far a figure may be from its signal, and what is known of that beforehand;
- `sampler`: how large those errors are in this country;
- `kalman`: moving the draws;
- `update`: the whole, from a run's inputs.
"""
