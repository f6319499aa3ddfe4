"""What the sources say about a population, prepared once for every model, the validator and the report.

A model adds only its likelihood, so two runs on the same sources differ by their models and not by their cleaning.
Start from `censuses.prepare_censuses`, which a model reaches as `Inputs.enumerations()`. The rules are set out for
users in docs/evidence.md.

    Censuses              enumerations, zeros and choice, which `censuses` runs in turn; census_size, completion
    Their areas and ages  regrouping, boundary_changes, joined_areas, partitions, tabulations
    Their errors          census_errors
    Migrants              migrants, net_migration
    After the census      proxies (with months, upsets, proxy_panel), surveys, official_figures; rounds, repeats
"""
