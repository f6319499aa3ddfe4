# Kenya's 47 counties, from the 2009 and 2019 censuses and the UN's World Population Prospects.
country: KEN
geography: kenya

sources:
  wpp: {kind: wpp, revision: 2024}  # write `latest` to follow the UN with `popstore update`
  census_2009: {kind: knbs, census: 2009}
  census_2019: {kind: knbs, census: 2019}

runs:
  # Every age, sex, county and year: the run to take denominators from.
  kenya:
    model: denominator
    national: wpp
    censuses: [census_2009, census_2019]
    until: 2030

  # Women aged 15-49, by Alexander and Alkema (2021).
  kenya_wra:
    model: subnational
    national: wpp
    censuses: [census_2009, census_2019]
    until: 2034
