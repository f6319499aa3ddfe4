# Alexander and Alkema (2021): Kenya's women aged 15-49 by county, from the censuses of 1979-2009, checked on 2019.
# It needs an account that is registered for IPUMS International, and its key in IPUMS_API_KEY.
#
#   popstore --catalog examples/kenya_ipums.yaml build
#   popstore --catalog examples/kenya_ipums.yaml validate kenya_1979_2019
country: KEN
geography: kenya

sources:
  wpp: {kind: wpp, revision: 2019} # as in the paper

  ipums:
    kind: ipums
    samples: [ke1979a, ke1989a, ke1999a, ke2009a]
    area: GEO2_KE # harmonised districts, which the geography file knows by their IPUMS codes
    origin: MIG2_1_KE
    age_width: 5 # the model's own groups, for which the sampling variances are then exact
    date: {1979: 1979-08-24, 1989: 1989-08-24, 1999: 1999-08-24, 2009: 2009-08-24}
    by_year:
      # The paper tabulates counties from the 2009 sample, but IPUMS has no county variable for that year.
      # Here the sample gives the migrants between districts, and the full count gives the counties,
      # eight of them only as pairs and totals.
      2009: {counts: false}

  census_2009: {kind: knbs, census: 2009}
  totals_2009:  # of the eight counties that census_2009 has only as pairs
    kind: table
    url: https://raw.githubusercontent.com/SamuelBrand1/KenyaCoV/d6bb21591dd7068800b145adeff8ea32cab7e43a/data/2019-population_census-report-per-county.csv
    sha256: 8780da283bccfa8f0a76c64a95152a387e0832729ddfea9945bf5bd77cdb8fe9
    columns: {area: County, population: Population in 2009}
    ignore: [Total_Population19, Male populatio 2019, Female population 2019, Intersex population 2019, LandArea]
    where: {area: [Meru, Tharaka-Nithi, Murang'a, Kiambu, Kericho, Bomet, Kisii, Nyamira]}
    date: 2009-08-24
    partial: true
    citation: Kenya National Bureau of Statistics. County totals of the 2009 census, as copied by the KenyaCoV project.
  census_2019: {kind: knbs, census: 2019}

# These runs have the model's calibrated priors. For the paper's own, set `priors: paper`;
# docs/models/subnational-specification.md says how they differ.
runs:
  # The paper's estimates, and its projection to 2019.
  kenya_1979_2009:
    model: subnational
    national: wpp
    censuses: [ipums, census_2009, totals_2009]
    level: county
    until: 2019

  # The same with 2019 added, which `validate` leaves out again and scores.
  kenya_1979_2019:
    model: subnational
    national: wpp
    censuses: [ipums, census_2009, totals_2009, census_2019]
    level: county
    until: 2019
