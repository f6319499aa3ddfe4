"""The vocabulary of demography: ages, areas, dates, tidy tables, life tables. It knows no file, model or store.

Who, where and when   ages, groups, areas, countries, dates, periods; `labels` reads them from people's words
What passes between   tables and input_measures (from adapters), census (to models), measures (from models)
Mortality, migration  life_tables, model_life_tables, principal_components, migration_ages
Finer ages            graduation, single_ages, group_parts, heaping
Between dates         cohort_interpolation, person_time
Arithmetic            arrays, eigenvectors
"""
