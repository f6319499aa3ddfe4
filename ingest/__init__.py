"""Adapters that turn files into tidy frames, the geography file, and the quality checks.

adapter                                               what an adapter is, and the list of them
table, wpp, ipums, knbs, popreconstruct, boundaries   the adapters
grids, unpacking, keys, unknowns                      what they share
quality                                               the checks that every source passes
geography, side_tables, event_tables                  files that are no source: areas, and inputs to one command
"""
