"""The second stage: draws of shares from the censuses alone, updated by proxies and surveys.

docs/models/proxies-specification.md numbers the equations. Read the files in this order:

- `signals`: what each figure is a reading of, as a function of the shares;
- `layers` and `expectation`: the figures arranged by area, and what the censuses expect of them;
- `coverage` and `priors`: how far a figure may be from its signal, and what is known of that beforehand;
- `sampler`: how large those errors are in this country;
- `kalman`: moving the draws;
- `child_mortality`: what a survey's mortality does to births and deaths;
- `influence` and `outputs`: what each source did;
- `update`: the whole, from a run's inputs.
"""
