# Labels of any kind
total: [total, totals, grand total, all, tl, tot, t, sum, overall, subtotal, sub total, totl]
unknown: [unknown, unk, not stated, notstated, ns, n s, unspecified, not specified, not reported, not known, missing,
  undeclared, dk, don t know, age not stated, not given, no response, refused]
# Begins a row that is part of another.
of_which: [of which]
# Marks a row that is a statistic of the counts, and not a count.
summary: [median, mean, average, ratio]

# Labels of areas
nation: [national, nation, country, whole country, the whole country, national total, all areas, all regions, republic,
  all localities, total country, all districts, all provinces, countrywide, nationwide, entire country]
abroad: [abroad, from abroad, foreign, overseas, other country, other countries, outside the country]
residence: [urban, rural, semi urban, peri urban, urban areas, rural areas, urban area, rural area, nomadic, nomad,
  estate]

# Labels of sex. "m" is in no list, since it is male in some languages and female in others.
male: [male, males, man, men, boy, boys, men +]
female: [female, females, woman, women, girl, girls, f, w, fem, women +]
both: [both, both sexes, both sex, b, mf, m + f, all sexes, persons, all persons, total - sex, total - gender,
  total both sexes, male and female, males and females, men and women, total persons, total people - sex]

# Labels of age
all_ages: [all ages, all age groups]
# Add nothing to the numbers, as in "aged 5 years".
age_filler: [year, years, yr, yrs, y, old, age, aged, ages, of, from, group, and, or, than, x, regrouped]
# Before or after a number, as in "under 5".
age_under: [<, under, less, below, lt, u]
# After the first age of an open group, as in "80 and over".
age_and_over: [+, plus, p, over, above, older, more, up, pl]
# Before an age, as in "over 80".
age_above: [">", over, above, more]
months: [months]

# Labels of migrants
moves_in: [in, in migrants, inmigrants, in migration, inflow, arrivals]
moves_out: [out, out migrants, outmigrants, out migration, outflow, departures]

# Headers of figures. A column named from `value` is preferred to one named from `number`.
value: [population, pop, value, obs value, migrants, flow, inhabitants, people, resident, residents, popest,
  popestimate]
number: [count, counts, number, numbers, n, no, freq, frequency, estimate]
not_people: ["%", percent, percentage, pct, share, ratio, rate, density, households, code, id, km, iso, index, unnamed,
  sq, sqkm, growth, change, household, median, mean, average, rank, margin, error, moe, literate, literates, hh, hhs]

# Headers of labels. One is of ages, or of areas, if it has such a word and otherwise only words that go with it.
age: [age, ages, agegroup, agegrp]
with_age: [group, groups, grp, band, range, class, label, in, completed, single, five, year, years, 5, "-", broad,
  groupings, last, birthday, at, of, yrs, classes, interval, category, bracket, cohort, by]
area: [area, areas, location, place, geography, region, regions, province, provinces, state, states, county, counties,
  subcounty, district, districts, division, zone, municipality, governorate, ward, lga, department, geo, municipalities,
  governorates, divisions, zones, wards, departments, parish, constituency, locality, subdistrict, township, oblast,
  voivodeship, emirate, council, tehsil, upazila, woreda, barangay, regency, prefecture, borough, nuts, island, islands,
  subcounties, sublocation]
with_area: [name, sub, of, ref, labels, names, en, administrative, geographic, geographical]
country: [country, country code, country name, iso 3]
remarks: [remark, remarks, note, notes, comment, comments, footnote, footnotes]
unit: [unit, units, unit of measure, unit measure, uom, scalar factor]
unit_power: [unit mult, unit multiplier]

# Whole headers that give a column its role.
role.parent: [parent, parent name, parent area, parent region]
role.parent_code: [parent id, parent code, parent area id]
role.area_code: [area id, area code, pcode, p code]
role.year: [year, yr, census, census year, reference year, ref date, period, time, time period, year start]
role.year_end: [year end, end year]
role.date: [date, census date, reference date]
role.sex: [sex, gender]
role.age_start: [age start, age from, start age]
role.age_end: [age end]
role.variance: [variance, sampling variance]
role.origin: [origin, origin id, origin name, from, previous residence]
role.destination: [destination, destination id, destination name, to, current residence]
role.direction: [direction]
role.period_years: [period years]
role.measure: [measure]

# The same, in the tables of proxies and surveys. There they come before the roles above.
indicator.value: [value, obs value]
indicator.indicator: [indicator, indicator name, measure]
indicator.survey: [survey]
indicator.survey_year: [survey year]
indicator.period: [period, time, time period]
indicator.period_start: [period start, start, start date]
indicator.period_end: [period end, end, end date]
indicator.month: [month]
indicator.quarter: [quarter]
indicator.week: [week, epi week]
# What DHIS2 calls an area.
organisation_unit: [organisation unit, organization unit, org unit]

# How the name of each month begins.
month.1: [jan]
month.2: [feb]
month.3: [mar]
month.4: [apr]
month.5: [may]
month.6: [jun]
month.7: [jul]
month.8: [aug]
month.9: [sep]
month.10: [oct]
month.11: [nov]
month.12: [dec]

# Regular expressions, for titles and notes as they are written: what begins a footnote, and what says that the
# figures are in thousands or are percentages.
pattern.footnote: ['notes?', 'sources?', 'n\.?b\.?', generated, exported, printed]
pattern.scaled: ['thousands?', 'millions?', 'lakhs?', 'in 1?[ ,.]?000s?']
pattern.percent: ['per ?cent', proportion]

# Words in the headers of figures that are no label, as in "Estimated population mid-2019" or "Children 0-14".
header_filler: [x, y, yr, of, by, in, mid, mid year, census, year, sex, gender, estimated, projected, enumerated, usual,
  de facto, de jure, both, children, adults, elderly, 31 dec, 31 december, 1 jan, 1 january, 1 jul, 1 july, july 1,
  30 june, as of, as at, for, on, at, mid - year, person]
# Of the words for both sexes, those that may be only the unit.
persons: [persons]
code: [code, codes, id, pcode, fips, geoid, geocode]
age_suffix: [year olds]

# Titles. What is left of one without these words may be the name of an area.
title: [table, tables, tab, sheet, sheets, page, part, volume, vol, chapter, section, annex, annexe, appendix, series,
  continued, contd, cont, contents, list, data, dataset, main, summary, output, export, results, result, report,
  yearbook, abstract, housing, household, censuses, survey, register, populations, estimates, projection, projections,
  distribution, distributions, structure, composition, characteristics, size, base, basic, general, annual, quarterly,
  final, preliminary, provisional, revised, adjusted, selected, broad, sexes, residence, residents, residency, usually,
  living, variant, scenario, medium, low, high, facto, jure, demographic, demography, thousands, thousand, ratios,
  administrative, level, levels, units, local, authority, authorities, cities, territory, territories, according,
  specified, including, excluding, frequency, variable, indicator, measure, source, sources, last, updated, date,
  release, based, universe, figures, raw, clean, copy, pivot, query, admpop, adm, pyramid, geographic, geographical,
  type, place, midyear, start, end, beginning, aged, older, over, under, citizens, citizenship, foreigners, nationals,
  nationality, private, institutional, conventional, present, absent, literate, illiterate, married, widowed, divorced,
  never, status, regional, cent, crosstab, average, estimated, projected, enumerated, dimension, filters, values,
  labels, special, available, total, years, intercensal, postcensal, official, current, actual, single, five,
  quinquennial, wise, national, statbank, statistics, mid, registered, bulletin, digest, counts]
# Words in the name of an office, which no area has.
publisher: [bureau, office, institute, agency, commission, ministry, service, statistics, statistical, stats,
  government, united nations, eurostat]
# A year beside one of these is not that of the figures.
published: [published, publication, release, released, updated, update, extracted, downloaded, accessed, retrieved,
  copyright, printed, generated, revision, version, edition, boundaries]
month_names: [january, february, march, april, may, june, july, august, september, october, november, december, jan,
  feb, apr, jun, jul, aug, sep, sept, oct, nov, dec]
and: [and]
by: [by]
of: [of, for, in]
connector: [the, a, at, "on", or, to, as, with, from, per, st, nd, rd, th]
# Shows that the numbers beside it, in a title, are ages.
years_old: [years, yrs, aged, ages]
# A note with this word may give the year.
census: [census]
# What a table may count in place of the population.
other_subjects: [households, dwellings, deaths, births, voters, pupils, marriages, buildings, establishments]
# A year just after one of these is that of the book, or of a projection's base.
other_year: [yearbook, abstract, bulletin, digest, based, base, since, compared]
estimated: [estimate, estimates, estimated, projection, projections, projected]
per: [per]
# Begins the total of a breakdown, as in "All localities".
every: [all]
# Marks one of several counts of the same people, which must not be added up.
versions: [facto, jure, variant, scenario, adjusted, revised]
