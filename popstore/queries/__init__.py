"""Questions put to a store. None of them loads a sampler.

Answers          denominators, cells, rates, diff, group_scores, inference_data, national
What is asked    arguments, area_columns; `estimated` says what a run can answer for
Other places     crosswalk, zones, zone_views
What is shown    formats, notes
"""
