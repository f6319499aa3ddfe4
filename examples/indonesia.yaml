# Indonesia, 1971-2020, in two ways: 34 provinces, eight of which were split from others along the way,
# and 26 provinces whose borders are the same in every census.
country: IDN
geography: indonesia_provinces.csv

sources:
  wpp: {kind: wpp, revision: 2024}

  provinces:
    kind: table
    url: https://raw.githubusercontent.com/aripurwantosp/censuspyrID/2e941ae53192141f81461adb4c8f1743018e16c6/data/ypop5.rda
    sha256: 9527ca2fbd0fdcbd987f1fa49684c29e61cd22557b1268d5acfd2da2583e6315
    columns: {area: province_id_y, age: age5, population: ns}
    level: province
    labels:
      sex: {1: male, 2: female}
      area: {0: Total}
    open_age: 80
    date:
      1971: 1971-09-24
      1980: 1980-10-31
      1990: 1990-10-31
      2000: 2000-06-30
      2010: 2010-05-15
      2020: 2020-09-15
    sample_fraction: {1971: 0.0054, 1980: 0.05, 1990: 0.0051, 2000: 0.1, 2010: 0.1} # 2020 is a full count
    citation: >-
      Statistics Indonesia, censuses of 1971-2020; for 1971-2010, samples from IPUMS International.
      As tabulated in the R package censuspyrID.
    licence: GPL-3
    corrections:
      - where: {area: 2301}
        set: {area: 3201}
        reason: Banten's code has two digits swapped.
      - where: {area: ""}
        set: {area: 7301}
        reason: Sulawesi Barat's rows have no code. They equal its harmonised province less Sulawesi Selatan.
      - where: {year: 1971, area: [1700, 9400], age: 70}
        set: {age: 70+}
        reason: Bengkulu and Papua have no older rows, and the national rows show that theirs are included here.
    unions: # before a split, the older province's rows cover both
      - {areas: [Sumatera Selatan, Kepulauan Bangka Belitung], years: [1971, 1980, 1990]}
      - {areas: [Jawa Barat, Banten], years: [1971, 1980, 1990]}
      - {areas: [Sulawesi Utara, Gorontalo], years: [1971, 1980, 1990]}
      - {areas: [Maluku, Maluku Utara], years: [1971, 1980, 1990]}
      - {areas: [Riau, Kepulauan Riau], years: [1971, 1980, 1990, 2000]}
      - {areas: [Sulawesi Selatan, Sulawesi Barat], years: [1971, 1980, 1990, 2000]}
      - {areas: [Papua, Papua Barat], years: [1971, 1980, 1990, 2000]}
      - {areas: [Kalimantan Timur, Kalimantan Utara], years: [1971, 1980, 1990, 2000, 2010]}

  harmonised_provinces:
    kind: table
    url: https://raw.githubusercontent.com/aripurwantosp/censuspyrID/2e941ae53192141f81461adb4c8f1743018e16c6/data/hpop5.rda
    sha256: 074495632146cf7ddce951df130f840cdfde2323812e3715fc79207f8ddab42d
    columns: {area: province_id_h, age: age5, population: ns}
    level: harmonised_province
    labels:
      sex: {1: male, 2: female}
      area: {0: Total}
    open_age: 80
    date:
      1971: 1971-09-24
      1980: 1980-10-31
      1990: 1990-10-31
      2000: 2000-06-30
      2010: 2010-05-15
      2020: 2020-09-15
    sample_fraction: {1971: 0.0054, 1980: 0.05, 1990: 0.0051, 2000: 0.1, 2010: 0.1} # 2020 is a full count
    citation: >-
      Statistics Indonesia, censuses of 1971-2020; for 1971-2010, samples from IPUMS International.
      As tabulated in the R package censuspyrID.
    licence: GPL-3
    corrections:
      - where: {year: 1971, area: [17, 94], age: 70}
        set: {age: 70+}
        reason: Bengkulu and Papua have no older rows, and the national rows show that theirs are included here.

runs:
  indonesia:
    model: denominator
    national: wpp
    censuses: [provinces]
    until: 2030

  indonesia_harmonised:
    model: denominator
    national: wpp
    censuses: [harmonised_provinces]
    level: harmonised_province
    until: 2030
