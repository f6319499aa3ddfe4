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
    unions:
      - {areas: [Meru, Tharaka-Nithi], years: [2009], reason: &why "The sample assigns people wrongly between the two."}
      - {areas: [Kericho, Bomet], years: [2009], reason: *why}
      - {areas: [Kisii, Nyamira], years: [2009], reason: *why}
      - {areas: [Kiambu, Murang'a], years: [2009], reason: *why}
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
  totals_2009:  # of the eight counties that are right only as pairs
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

runs:
  paper:
    model: subnational
    national: wpp
    censuses: [women, migrants, totals_2009, census_2019]
    level: county
    method: laplace
    draws: 40
