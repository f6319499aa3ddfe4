# Kenya's 47 counties, from the 2009 and 2019 censuses and the UN's World Population Prospects.
country: KEN
geography: kenya

sources:
  wpp: {kind: wpp, revision: 2024}  # write `latest` to follow the UN with `popstore update`
  census_2009: {kind: knbs, census: 2009}
  totals_2009:  # of the eight counties that census_2009 has only as pairs
    kind: table
    url: https://raw.githubusercontent.com/SamuelBrand1/KenyaCoV/d6bb21591dd7068800b145adeff8ea32cab7e43a/data/2019-population_census-report-per-county.csv
    sha256: 8780da283bccfa8f0a76c64a95152a387e0832729ddfea9945bf5bd77cdb8fe9
    columns: {area: County, population: Population in 2009}
    ignore: [Total_Population19, Male populatio 2019, Female population 2019, Intersex population 2019, LandArea]
    where: {area: [Meru, Tharaka-Nithi, Murang'a, Kiambu, Kericho, Bomet, Kisii, Nyamira]}
    measure: population  # as estimates, so that `census_counts` has nobody twice
    year: 2009
    citation: Kenya National Bureau of Statistics. County totals of the 2009 census, as copied by the KenyaCoV project.
  census_2019: {kind: knbs, census: 2019}
  dhs:  # the Demographic and Health Surveys, for the projection's fertility by county
    kind: table
    url: https://raw.githubusercontent.com/atom-data/alx-project/c832d22171f77152eb4a0ea37b00a01cfd236c03/data/dhs-quickstats_subnational_ken.csv
    sha256: 06c6d3a9a8b0ec3249490e4fc4ec2bdadb728ed7bcb5110ec2b3dedae0f86c73
    citation: The DHS Program. Kenya's subnational indicators, as the Humanitarian Data Exchange gives them.
  boundaries:  # for the report's maps
    kind: boundaries
    url: https://raw.githubusercontent.com/blacyn8/kenya-climate-risk/b7c7fa082366d9cf836f1dbea0dcf5fea28c1c71/data/geo/geoBoundaries-KEN-ADM1_simplified.geojson
    sha256: 4d9e1b8a6d305ee2b2bbeeeb4dd6ec3cc52e44884f0f6065d14d255810f9eae4
    level: county
    columns: {area: shapeName}
    labels: {area: {Tharaka: Tharaka-Nithi}}
    citation: County outlines from geoBoundaries (geoboundaries.org), after the Regional Centre for Mapping of Resources for Development.
    licence: Public domain. geoBoundaries asks for credit.

runs:
  # Every age, sex, county and year: the run to take denominators from.
  kenya:
    model: denominator
    national: wpp
    censuses: [census_2009, totals_2009, census_2019]
    until: 2030

  # Women aged 15-49, by Alexander and Alkema (2021).
  kenya_wra:
    model: subnational
    national: wpp
    censuses: [census_2009, totals_2009, census_2019]
    until: 2034

  # The nation and its vital rates, by Wheldon (2013). It keeps the level of the censuses, where WPP adds an undercount.
  kenya_national:
    model: reconstruction
    national: wpp
    censuses: [census_2009, census_2019]
    until: 2034
    # Two censuses cannot tell misreported ages from deaths or migration, so these priors are firmer than the default.
    errors:
      fertility: {mean_absolute: 0.1, mean_absolute_upper: 0.2}
      survival: {mean_absolute: 0.1, mean_absolute_upper: 0.15}
      migration: {mean_absolute: 0.02, mean_absolute_upper: 0.03}
      srb: {mean_absolute: 0.01, mean_absolute_upper: 0.02}

  # Counties to 2045, consistent with the nation, by Feeney (2017). It has no intervals.
  kenya_projection:
    model: projection
    national: wpp
    censuses: [census_2009, totals_2009, census_2019]
    surveys: [dhs]
    until: 2045

  # Women by single age, 15-49, in the 35 districts, by Alexander and Alkema (2018).
  kenya_single_year:
    model: single_year
    national: wpp
    censuses: [census_2009, census_2019]
    level: district
    until: 2030
