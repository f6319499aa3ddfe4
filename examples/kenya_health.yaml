# Kenya's counties, updated by first pentavalent doses, first antenatal visits and the Demographic and Health Surveys.
#
#   popstore --catalog examples/kenya_health.yaml build
#
# The workbook is the example file of Countdown to 2030's R package. It states no licence, and was not checked against
# the ministry's own system, so the default `kenya` run does not use it.
country: KEN
geography: kenya

sources:
  wpp: {kind: wpp, revision: 2024}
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

  doses: &countdown
    kind: table
    url: https://raw.githubusercontent.com/damurka/cd2030.core/0148b912eda769685f733a0b95cfbea2bca71f46/inst/extdata/kenya.xlsx
    sha256: dec1159cf0748e9587451310bb90f488d0728d47045a76e56faee16805f5f6fe
    indicator: Penta1
    citation: Kenya's routine health reports for 2019-2023, as in the example workbook of Countdown to 2030's cd2030.core.
  visits:
    <<: *countdown
    indicator: ANC1

  dhs:
    kind: table
    url: https://raw.githubusercontent.com/atom-data/alx-project/c832d22171f77152eb4a0ea37b00a01cfd236c03/data/dhs-quickstats_subnational_ken.csv
    sha256: 06c6d3a9a8b0ec3249490e4fc4ec2bdadb728ed7bcb5110ec2b3dedae0f86c73
    citation: The DHS Program. Kenya's subnational indicators, as the Humanitarian Data Exchange gives them.

runs:
  # The best estimate of people and births, from everything.
  kenya_health:
    model: denominator
    national: wpp
    censuses: [census_2009, totals_2009, census_2019]
    proxies: {doses: surviving_infants, visits: pregnancies}
    surveys: [dhs]
    until: 2030

  # The denominator for the coverage of those doses, which must not have been made from them.
  kenya_for_doses: {like: kenya_health, without: [doses]}
