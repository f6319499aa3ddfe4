"""From a catalog to a published store: read, check, fit, check, write.

The pipeline is the only package that knows the adapters, the models and the store together. It works as `make` does,
but by content and not by time: each version's id is a hash of all that it depends on, and an id that the store already
has is not built again.

    commands       `build` and `update`, and `up_to_date`, their short cut when nothing has changed
    fetching       a catalog's files, without reading any
    building       one pass over the catalog, which gives the `outcomes`
    waited         those outcomes, when another program held the store
    identity       the hashes
    sources        one source: fetched, read, checked and stored. `comparisons` checks several together
    inputs         a run's censuses and national figures, read back from the store; `later_evidence` adds the rest
    census_roles   whether a run's `censuses` are whole counts; `stored_run` gives a past run's inputs again
    fitting        one fit, on one of the `workers`
    runs           whether a fitted version may become current
    validation     `validate`: a refit without a census, and its scores
"""
