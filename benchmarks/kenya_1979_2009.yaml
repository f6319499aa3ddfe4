# The inputs of Alexander and Alkema (2021): Kenya's women and their migrants, by district in 1979-1999 and by county in
# 2009, tabulated from the IPUMS International samples. The two tables have no public address, so they must be in the
# mirror. examples/kenya_ipums.yaml makes the same tables from IPUMS itself.
country: KEN
geography: kenya

sources:
  wpp: {kind: wpp, revision: 2019}
  women:
    kind: table
    path: women_1979_2009.csv
    sha256: d779c4961813a1232b3efde792e6e7ce3a36c52ed2dfb512d32e8b4a9a399b93
    partial: true
    sample_fraction: {1979: 0.067, 1989: 0.05, 1999: 0.05, 2009: 0.1}
    date: {1979: 1979-08-24, 1989: 1989-08-24, 1999: 1999-08-24, 2009: 2009-08-24}
    citation: Kenya National Bureau of Statistics, by way of IPUMS International.
  migrants:
    kind: table
    path: women_migrants_1979_2009.csv
    sha256: 386a466833786771d8cce1b360be0b9147894171aa4163466bb64feb14466563
    partial: true
    period_years: 1
    empty_cells: zero
    sample_fraction: {1979: 0.067, 1989: 0.05, 1999: 0.05, 2009: 0.1}
    date: {1979: 1979-08-24, 1989: 1989-08-24, 1999: 1999-08-24, 2009: 2009-08-24}
    citation: Kenya National Bureau of Statistics, by way of IPUMS International.
  census_2019: {kind: knbs, census: 2019}

runs:
  paper:
    model: subnational
    national: wpp
    censuses: [women, migrants, census_2019]
    level: county
    method: laplace
    draws: 40
