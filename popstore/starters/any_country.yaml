country: $code  # $name

sources:
  wpp: {kind: wpp, revision: 2024}  # write `latest` to follow the UN with `popstore update`
  # One row for each area, census year, sex and age group (0-4 ... 80+). A workbook, or a table with
  # sexes, ages or years across the columns, will do too. Add a column `date` for the census days.
  censuses: {kind: table, path: censuses.csv}

runs:
  $run: {model: denominator, national: wpp, censuses: [censuses], until: $until}
