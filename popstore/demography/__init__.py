"""The vocabulary of demography: ages, areas, dates, tidy tables, life tables. It knows no file, model or store."""
