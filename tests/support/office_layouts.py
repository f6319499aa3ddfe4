"""A simulated census laid out in the habits of statistics offices. No office's file or figures are copied.

Each function takes the census and gives a file's content. Its decorator has the catalog keys that the file needs, and
what it holds if that is not every district by sex and five-year age in 2020.
"""

from typing import NamedTuple

from simulated_census import ALL, DISTRICTS, GROUPS, REGION_OF, REGIONS, SEXES, SINGLES, as_csv, label
from table_files import workbook

LAYOUTS = {}
TWO = ("male", "female")
BROAD = [(0, 15), (15, 65), (65, None)]


class Layout(NamedTuple):
    write: object
    keys: dict
    holds: dict


def layout(keys=None, **holds):
    def register(write):
        LAYOUTS[write.__name__] = Layout(write, keys or {}, holds)

    return register


def spanish(ages):
    return label(ages, "De {} a {} años", "De {} y más años")


def french(ages):
    return label(ages, "{} à {} ans", "{} ans ou plus")


def spaced(number):
    return f"{number:,}".replace(",", " ")


def nested():
    """The nation, then each region above its districts."""
    return [None, *(area for region, districts in REGIONS.items() for area in (region, *districts))]


# Latin America


@layout({"year": 2020})
def redatam_crosstab_with_area_breaks(n):
    rows = [["CEPAL/CELADE Redatam+SP 03/14/2023"], [], ["Base de datos"], ["C:\\Bases\\CPV\\censo.dicx"]]
    rows += [["Área Geográfica"], ["Toda la Base de Datos"], ["Crosstab"], ["de Edad quinquenal"], ["por Sexo"], []]
    for i, area in enumerate([*DISTRICTS, None]):
        rows += [[None, f"AREA # {101 + i:04}", area.upper()] if area else [None, "RESUMEN"], []]
        rows += [[None, "Edad quinquenal", "Sexo"], [None, None, "Hombre", "Mujer", "Total"]]
        for ages in [*GROUPS, ALL]:
            both, men, women = n.sexes(area, ages)
            rows.append([None, "Total" if ages == ALL else spanish(ages), men, women, both])
        rows.append([])
    return workbook(Output=[*rows, ["Procesado con Redatam+SP"], ["CEPAL/CELADE 2002-2006"]])


@layout({"year": 2020}, sexes=["both"])
def redatam_frequencies(n):
    rows = []
    for i, area in enumerate(DISTRICTS):
        rows += [[f"AREA # {i + 1:02}", f"Provincia {area}"], [], ["Grupos de edad", "Casos", "%", "Acumulado %"]]
        for ages in GROUPS:
            shares = [round(100 * n(area, ages=span) / n(area), 2) for span in (ages, (0, ages[1]))]
            rows.append([label(ages, "{} - {}", "{} y más"), n(area, ages=ages), *shares])
        rows += [["Total", n(area), 100, 100], []]
    return workbook(Output=rows)


@layout()
def andean_areas_among_the_ages(n):
    rows = [["CUADRO N° 1: POBLACIÓN CENSADA, POR ÁREA URBANA Y RURAL; Y SEXO, SEGÚN PROVINCIA Y EDAD, 2020"], []]
    rows += [
        ["Provincia, distrito y grupos de edad", "Total", "Población", None, "Total", "Urbana", None, "Total", "Rural"]
    ]
    rows += [[None, None, "Hombres", "Mujeres", None, "Hombres", "Mujeres", None, "Hombres", "Mujeres"]]
    for area in nested()[1:]:
        for ages in [ALL, *GROUPS]:
            both, men, women = n.sexes(area, ages)
            urban = [men // 3 + women // 4, men // 3, women // 4]
            name = f"{'PROVINCIA' if area in REGIONS else 'DISTRITO'} {area.upper()}"
            rural = [whole - part for whole, part in zip((both, men, women), urban, strict=True)]
            rows.append([name if ages == ALL else spanish(ages), both, men, women, *urban, *rural])
        rows.append([])
    return workbook(PET1=[*rows, ["Fuente: Censos Nacionales de Población y Vivienda."]])


@layout(years=[2010, 2020], ages=SINGLES)
def projections_with_sex_and_age_in_each_header(n):
    words = {"male": "Hombres", "female": "Mujeres", "both": "Total"}
    columns = [(sex, ages) for sex in words for ages in SINGLES]
    names = [f"{words[sex]}_{label(ages, last='{} y más')}" for sex, ages in columns]
    rows = [["DP", "DPNOM", "MPIO", "DPMP", "AÑO", "ÁREA GEOGRÁFICA", *names, "Total General"]]
    for i, area in enumerate(DISTRICTS):
        for year in (2010, 2020):
            whole = [n(area, sex, ages, year) for sex, ages in columns] + [n(area, year=year)]
            labels = [f"0{list(REGIONS).index(REGION_OF[area])}", REGION_OF[area], f"05{i:03}", area, year]
            rows.append([*labels, "Cabecera Municipal", *(x // 2 for x in whole)])
            rows.append([*labels, "Centros Poblados y Rural Disperso", *(x - x // 2 for x in whole)])
            rows.append([*labels, "Total", *whole])
    return workbook(PPED=rows)


@layout(areas=list(REGIONS))
def a_sheet_for_each_province_with_subtotals_of_age(n):
    sheets = {"Índice": [["Índice de cuadros"], *([f"Cuadro 2.{i}", area] for i, area in enumerate(REGIONS))]}
    for i, area in enumerate(REGIONS):
        rows = [[f"Cuadro 2.{i}. Provincia de {area}. Población por sexo, según edad. Año 2020"]]
        rows += [["Edad", "Total de población", "Sexo registrado al nacer", None, "Índice de feminidad"]]
        rows += [[None, None, "Mujer / Femenino", "Varón / Masculino"]]
        for ages in [ALL, *GROUPS]:
            both, men, women = n.sexes(area, ages)
            rows.append(
                ["Total" if ages == ALL else label(ages, last="{} y más"), both, women, men, 100 * women // men]
            )
        sheets[f"Cuadro 2.{i}"] = rows
    return workbook(**sheets)


@layout()
def brazilian_headers_in_five_rows(n):
    rows = [["Tabela 9514 - População residente, por sexo, idade e forma de declaração da idade"]]
    rows += [["Variável - População residente (Pessoas)"], ["Município", "Ano x Sexo x Idade"], [None, "2020"]]
    rows += [[None, *(x for sex in ("Total", "Homens", "Mulheres") for x in [sex] + [None] * len(GROUPS))]]
    rows += [[None, *["Total", *(label(ages, "{} a {} anos", "{} anos ou mais") for ages in GROUPS)] * 3]]
    rows += [[f"{area} (XX)", *(n(area, sex, ages) for sex in SEXES for ages in [ALL, *GROUPS])] for area in DISTRICTS]
    return workbook(Tabela=[*rows, ["Fonte: Censo Demográfico"]], Notas=[["Notas"], ["1 - Dados do universo."]])


@layout({"year": 2020})
def mexican_coded_columns(n):
    names = [f"P_{label(ages, '{}A{}', '{}YMAS')}{end}" for ages in GROUPS for end in ("", "_M", "_F")]
    rows = [["ENTIDAD", "NOM_ENT", "MUN", "NOM_MUN", "POBTOT", "POBMAS", "POBFEM", *names, "REL_H_M", "TOTHOG"]]
    for i, area in enumerate(nested()):
        region = REGION_OF.get(area, area)
        name = area if area in DISTRICTS else f"Total de la entidad {area}" if area else "Total nacional"
        codes = f"{list(REGIONS).index(region) + 1:02}" if area else "00", f"{i * (area in DISTRICTS):03}"
        figures = [x for ages in [ALL, *GROUPS] for x in n.sexes(area, ages)]
        rows.append([codes[0], region or "Total nacional", codes[1], name, *figures, 97.5, n(area) // 4])
    return as_csv(rows)


# Francophone and lusophone Africa


@layout(areas=list(REGIONS))
def numbered_tables_by_residence(n):
    rows = []
    for i, area in enumerate(REGIONS, 1):
        rows += [
            [f"Tableau 3.{i} : Répartition de la population de la région de {area} par âge selon le milieu en 2020"]
        ]
        rows += [
            ["Groupe d'âges", "Milieu de résidence"],
            [None, "Urbain", None, None, "Rural", None, None, "Ensemble"],
        ]
        rows += [[None, *["Masculin", "Féminin", "Total"] * 3]]
        for ages in [*GROUPS, ALL]:
            both, men, women = n.sexes(area, ages)
            urban = [men // 3, women // 3, men // 3 + women // 3]
            rural = [whole - part for whole, part in zip((men, women, both), urban, strict=True)]
            name = "Ensemble" if ages == ALL else label(ages, "{:02}-{:02} ans", "{} ans et +")
            rows.append([name, *map(spaced, [*urban, *rural, men, women, both])])
        rows += [["Source : RGPH"], []]
    return as_csv(rows, ";", "cp1252")


@layout(ages=[ALL])
def communes_with_subtotals_below(n):
    rows = [["RÉPUBLIQUE"], ["Institut National de la Statistique"], ["Résultats globaux du RGPH 2020"], []]
    rows += [["REGION", "COMMUNE", "MENAGES", "HOMMES", "FEMMES", "TOTAL", "Rapport de masculinité"]]
    for region, districts in REGIONS.items():
        for area in [*districts, region]:
            both, men, women = n.sexes(area)
            names = [f"Total {region}", None] if area == region else [region if area == districts[0] else None, area]
            rows.append([*names, both // 6, men, women, both, round(100 * men / women, 1)])
    return workbook(Feuil1=[*rows, ["ENSEMBLE DU PAYS", None, n() // 6, n(sex="male"), n(sex="female"), n(), 99.1]])


@layout(areas=list(REGIONS))
def numbers_beside_percentages(n):
    sheets = {}
    for area in REGIONS:
        rows = [[f"Région de {area}"], ["Population par âge et sexe, 2020"]]
        rows += [["Âge", "Hommes", None, "Femmes", None, "Ensemble"], [None, *["Effectif", "%"] * 3]]
        for ages in [*GROUPS, ALL]:
            pairs = [(n(area, sex, ages), round(100 * n(area, sex, ages) / n(area, sex), 1)) for sex in (*TWO, "both")]
            rows.append(["Total" if ages == ALL else french(ages), *(x for pair in pairs for x in pair)])
        sheets[area[:3].upper()] = rows
    return workbook(**sheets)


@layout(areas=["Upland"])
def residence_as_headings_among_the_ages(n):
    rows = [["QUADRO 3. POPULAÇÃO POR IDADE, SEGUNDO ÁREA DE RESIDÊNCIA E SEXO. PROVÍNCIA DE UPLAND, 2020"]]
    rows += [["Área de residência e idade", "TOTAL", "HOMENS", "MULHERES"]]
    for name, part in (("TOTAL", lambda x: x), ("Urbana", lambda x: x // 3), ("Rural", lambda x: x - x // 3)):
        for ages in [ALL, *GROUPS]:
            rows.append(
                [name if ages == ALL else label(ages, "{} - {}", "{} e +"), *map(part, n.sexes("Upland", ages))]
            )
    return workbook(Q3=rows)


@layout()
def sexes_as_rows_under_each_area(n):
    rows = [["Population résidente par département, sexe et groupe d'âge (2020)"]]
    rows += [["Département", "Sexe", *map(french, GROUPS), "ND", "Total"]]
    for area in [*DISTRICTS, None]:
        for sex, word in (("male", "M"), ("female", "F"), ("both", "T")):
            name = (area or "Ensemble") if sex == "male" else None
            rows.append([name, word, *(n(area, sex, ages) for ages in GROUPS), 0, n(area, sex)])
    return workbook(Feuil1=rows)


# Asia


@layout({"year": 2020}, ages=[ALL])
def indian_abstract_with_levels_and_residence(n):
    rows = [
        [
            "State",
            "District",
            "Level",
            "Name",
            "TRU",
            "No_HH",
            "TOT_P",
            "TOT_M",
            "TOT_F",
            "P_06",
            "M_06",
            "F_06",
            "P_LIT",
            "M_LIT",
            "F_LIT",
        ]
    ]
    for i, area in enumerate(nested()):
        level = "India" if area is None else "STATE" if area in REGIONS else "DISTRICT"
        state = list(REGIONS).index(REGION_OF.get(area, area)) + 1 if area else 0
        for kind, part in (("Total", lambda x: x), ("Rural", lambda x: x - x // 3), ("Urban", lambda x: x // 3)):
            figures = [n(area) // 5, *n.sexes(area), *n.sexes(area, (0, 7)), *(x // 2 for x in n.sexes(area))]
            rows.append(
                [f"{state:02}", f"{i * (area in DISTRICTS):03}", level, area or "Kenya", kind, *map(part, figures)]
            )
    return workbook(Data=rows)


@layout()
def south_asian_headings_with_all_ages_below(n):
    rows = [["TABLE 4 - POPULATION BY AGE, SEX AND RURAL/URBAN, CENSUS 2020"]]
    rows += [["AGE (IN YEARS)", "ALL LOCALITIES", None, None, "RURAL", None, None]]
    rows += [[None, *["ALL SEXES", "MALE", "FEMALE"] * 2], [1, 2, 3, 4, 5, 6, 7]]
    for area in nested()[1:]:
        rows.append([f"{area.upper()} {'DIVISION' if area in REGIONS else 'DISTRICT'}"])
        for ages in [ALL, *GROUPS]:
            name = "ALL AGES" if ages == ALL else label(ages, "{:02} -- {:02}", "{} & ABOVE")
            rows.append([name, *n.sexes(area, ages), *(x // 2 for x in n.sexes(area, ages))])
    return workbook(Table4=rows)


@layout(areas=list(REGIONS))
def bilingual_headers(n):
    rows = [
        ["Jumlah Penduduk Menurut Kelompok Umur dan Jenis Kelamin, 2020"],
        ["Population by Age Group and Sex, 2020"],
    ]
    rows += [
        ["Provinsi\nProvince", "Kelompok Umur\nAge Group", "Laki-Laki\nMale", "Perempuan\nFemale", "Jumlah\nTotal"]
    ]
    for area in REGIONS:
        for ages in [*GROUPS, ALL]:
            both, men, women = n.sexes(area, ages)
            rows.append([area, "Jumlah/Total" if ages == ALL else label(ages), men, women, both])
    return workbook(Sheet1=rows)


@layout(areas=list(REGIONS))
def headers_in_two_languages_side_by_side(n):
    rows = [
        ["السكان حسب العمر والجنس 2020"],
        ["المحافظة Governorate", "فئات العمر Age group", "ذكور Males", "إناث Females"],
    ]
    rows += [[area, label(ages), *n.sexes(area, ages)[1:]] for area in REGIONS for ages in GROUPS]
    return as_csv(rows)


@layout(ages=[ALL], years=[2010, 2020], sexes=["both"])
def census_dates_as_headers(n):
    rows = [["Total Population by Province"], ["Region and Province", "Total Population", None, "Growth Rate (%)"]]
    rows += [[None, "May 1, 2010", "May 1, 2020", "2010-2020"]]
    rows += [[(area or "Kenya").upper(), n(area, year=2010), n(area), 2.01] for area in nested()]
    return workbook(A=rows)


# Europe


@layout(years=[2010, 2020])
def sdmx_csv(n):
    rows = [["DATAFLOW", "LAST UPDATE", "freq", "unit", "sex", "age", "geo", "TIME_PERIOD", "OBS_VALUE", "OBS_FLAG"]]
    for area in nested()[1:]:
        for sex in SEXES:
            for ages in [ALL, *GROUPS, (75, None)]:
                code = {ALL: "TOTAL", (0, 5): "Y_LT5"}.get(ages) or label(ages, "Y{}-{}", "Y_GE{}")
                labels = ["X:DEMO(1.0)", "14/02/24 23:00:00", "A", "NR", {"both": "T"}.get(sex, sex[0].upper()), code]
                rows += [[*labels, area, year, n(area, sex, ages, year), ""] for year in (2010, 2020)]
    return as_csv(rows)


@layout(years=[2010, 2020])
def data_browser_sheet_for_each_sex_and_age(n):
    sheets = {"Summary": [["Population by age group, sex and region"], ["Contents", "Sex", "Age class"]]}
    for sex in SEXES:
        for ages in [ALL, *GROUPS]:
            age = {ALL: "Total", (0, 5): "Less than 5 years"}.get(ages) or label(
                ages, "From {} to {} years", "{} years or over"
            )
            rows = [
                ["Data extracted on 03/02/2025 10:11:12 from [ESTAT]"],
                ["Dataset:", "Population by age group, sex and region"],
            ]
            rows += [
                ["Last updated:", "14/02/2024 23:00"],
                [],
                ["Time frequency", None, "Annual"],
                ["Unit of measure", None, "Number"],
            ]
            rows += [["Sex", None, {"both": "Total"}.get(sex, f"{sex.title()}s")], ["Age class", None, age], []]
            rows += [["TIME", "2010", None, "2020", None], ["GEO (Labels)"]]
            rows += [[area, n(area, sex, ages, 2010), None, n(area, sex, ages), "p"] for area in DISTRICTS]
            sheets[f"Sheet {len(sheets)}"] = [*rows, [], ["Special value"], [":", "not available"]]
    return workbook(**sheets)


@layout(years=[2010, 2020])
def px_web_workbook_without_names_for_labels(n):
    rows = [["Population by region, age, sex and year"], [], [None, None, None, None, "2010", "2020"]]
    for i, area in enumerate(DISTRICTS):
        for ages in GROUPS:
            for sex, word in (("male", "men"), ("female", "women")):
                first = [f"0{i + 1}", area] if ages == GROUPS[0] and sex == "male" else [None, None]
                age = label(ages, "{}-{} years", "{}+ years") if sex == "male" else None
                rows.append([*first, age, word, n(area, sex, ages, 2010), n(area, sex, ages)])
    rows += [
        [],
        ["Latest update:"],
        ["20240222 08:00"],
        [],
        ["Units:"],
        ["number"],
        ["Internal reference code:"],
        ["BE0101N1"],
    ]
    return workbook(BE0101N1=rows)


@layout(years=[2010, 2020])
def px_web_csv_with_joined_headers(n):
    columns = [(year, sex) for year in (2010, 2020) for sex in SEXES]
    words = {"both": "Total", "male": "Males", "female": "Females"}
    rows = [["Area", "Age", *(f"{year} {words[sex]} Population 31 Dec" for year, sex in columns)]]
    for area in [None, *DISTRICTS]:
        for ages in [ALL, *GROUPS]:
            age = "Total" if ages == ALL else label(ages, "{} - {}", "{} -")
            rows.append([area or "WHOLE COUNTRY", age, *(n(area, sex, ages, year) for year, sex in columns)])
    return as_csv([["Population according to age and sex by Area, Age, Year, Sex and Information"], [], *rows], ";")


@layout(years=[2010, 2020])
def a_sheet_a_year_with_sexes_over_ages(n):
    sheets = {"À savoir": [["Estimations de population"], ["Les données sont provisoires pour 2021 et 2022."]]}
    for year in (2020, 2010):
        rows = [
            ["Estimation de population au 1er janvier, par département, sexe et âge quinquennal"],
            [f"Année {year}"],
            [],
        ]
        rows += [["Départements", None, *(x for sex in ("Ensemble", "Hommes", "Femmes") for x in [sex] + [None] * 17)]]
        rows += [[None, None, *[*map(french, GROUPS), "Total"] * 3]]
        for i, area in enumerate([*DISTRICTS, None]):
            names = [f"{i + 1:02}", area] if area else ["Kenya", None]
            rows.append([*names, *(n(area, sex, ages, year) for sex in SEXES for ages in [*GROUPS, ALL])])
        sheets[str(year)] = rows
    return workbook(**sheets)


@layout(years=[2010, 2020])
def spanish_long_csv_with_dates_in_words(n):
    rows = [["Provincias", "Edad (grupos quinquenales)", "Españoles/Extranjeros", "Sexo", "Periodo", "Total"]]
    for i, area in enumerate([None, *DISTRICTS]):
        for ages in [ALL, *GROUPS]:
            for kind, part in (
                ("TOTAL", lambda x: x),
                ("Españoles", lambda x: x - x // 9),
                ("Extranjeros", lambda x: x // 9),
            ):
                for sex, word in zip(SEXES, ("Ambos sexos", "Hombres", "Mujeres"), strict=True):
                    labels = [
                        f"{i:02} {area}" if area else "Total Nacional",
                        "TOTAL EDADES" if ages == ALL else spanish(ages),
                        kind,
                        word,
                    ]
                    rows += [
                        [*labels, f"1 de enero de {y}", f"{part(n(area, sex, ages, y)):,}".replace(",", ".")]
                        for y in (2020, 2010)
                    ]
    return as_csv(rows, ";")


# The US Census Bureau and OCHA


@layout({"year": 2020})
def american_table_with_areas_in_joined_headers(n):
    rows = [
        [
            "Label (Grouping)",
            *(f"{area} County, Ohio!!{kind}" for area in DISTRICTS for kind in ("Estimate", "Margin of Error")),
        ]
    ]

    def row(name, sex, ages):
        return [name, *(x for area in DISTRICTS for x in (f"{n(area, sex, ages):,}", "±123"))]

    rows.append(row("Total:", "both", ALL))
    for sex in TWO:
        rows.append(row(f"\u00a0\u00a0{sex.title()}:", sex, ALL))
        for ages in GROUPS:
            name = "Under 5 years" if ages == (0, 5) else label(ages, "{} to {} years", "{} years and over")
            rows.append(row("\u00a0" * 4 + name, sex, ages))
    return as_csv(rows)


@layout({"year": 2020})
def american_subnational_workbook_with_two_headers(n):
    columns = [(sex, ages) for sex in SEXES for ages in [ALL, *GROUPS]]
    codes = [sex[0].upper() + ("TOTL" if ages == ALL else label(ages, "{:02}{:02}", "{}PL")) for sex, ages in columns]
    words = {"both": "Both sexes", "male": "Males", "female": "Females"}
    names = [
        f"{words[sex]}, {'all ages' if ages == ALL else label(ages, '{}-{}', '{} and over')}" for sex, ages in columns
    ]
    rows = [["AREA_NAME", "GEO_MATCH", "CNTRY_NAME", "ADM1_NAME", "ADM2_NAME", "ADM_LEVEL", *codes]]
    rows += [
        [
            "Geography",
            "Match ID",
            "Country name",
            "First-order division",
            "Second-order division",
            "Administrative level",
            *names,
        ]
    ]
    for i, area in enumerate(nested()):
        path = [REGION_OF.get(area, area), area if area in DISTRICTS else None]
        labels = [area or "KENYA", f"KE_{i:02}", "KENYA", *path, sum(map(bool, path))]
        rows.append([*labels, *(n(area, sex, ages) for sex, ages in columns)])
    return workbook(**{"Age-Sex": rows})


@layout(years=[2010, 2020])
def american_county_estimates(n):
    names = [f"AGE{label(ages, '{}{}', '{}PLUS')}_{end}" for ages in GROUPS for end in ("TOT", "MALE", "FEM")]
    rows = [
        [
            "SUMLEV",
            "STATE",
            "COUNTY",
            "STNAME",
            "CTYNAME",
            "YEAR",
            "POPESTIMATE",
            "POPEST_MALE",
            "POPEST_FEM",
            *names,
            "MEDIAN_AGE_TOT",
        ]
    ]
    for i, area in enumerate(DISTRICTS):
        for year in (2010, 2020):
            codes = ["050", f"{list(REGIONS).index(REGION_OF[area]) + 1:02}", f"{2 * i + 1:03}"]
            figures = [x for ages in [ALL, *GROUPS] for x in n.sexes(area, ages, year)]
            rows.append([*codes, REGION_OF[area], f"{area} County", year, *figures, 38.2])
    return as_csv(rows)


@layout()
def cod_ps_workbook_with_a_sheet_a_level(n):
    columns = [(sex, ages) for ages in [ALL, *GROUPS] for sex in ("female", "male", "both")]
    names = [
        {"both": "T"}.get(sex, sex[0].upper()) + ("_TL" if ages == ALL else label(ages, "_{:02}_{:02}", "_{}Plus"))
        for sex, ages in columns
    ]
    sheets = {"Metadata": [["Item", "Metadata"], ["Baseline population", "2010 census"], ["Reference year", 2020]]}
    for level, areas in enumerate([[None], REGIONS, DISTRICTS]):
        rows = [["year", "ISO3", *(f"ADM{i}_{end}" for i in range(level + 1) for end in ("EN", "PCODE")), *names]]
        rows += [
            [
                "#date+year",
                "#country+code",
                *(f"#adm{i}+{end}" for i in range(level + 1) for end in ("name", "code")),
                *(f"#population+{name.lower()}" for name in names),
            ]
        ]
        for area in areas:
            path = ["Kenya", REGION_OF.get(area, area), area][: level + 1]
            places = [
                x
                for i, name in enumerate(path)
                for x in (name, "KE" + "".join(f"{ord(p[0])}" for p in path[1 : i + 1]))
            ]
            rows.append([2020, "KEN", *places, *(n(area, sex, ages) for sex, ages in columns)])
        sheets[f"ken_admpop_adm{level}_2020"] = rows
    return workbook(**sheets)


# Printed reports


@layout(areas=list(REGIONS), ages=SINGLES)
def ages_continued_in_a_second_panel(n):
    rows = []
    for area in REGIONS:
        rows += [["Table 2.3: Distribution of Population by Age and Sex, 2020"], [area.upper()]]
        rows += [["Age", "Male", "Female", "Total", None, "Age", "Male", "Female", "Total"]]
        lines = [
            ["Total" if ages == ALL else label(ages), *(n(area, sex, ages) for sex in (*TWO, "both"))]
            for ages in [ALL, *SINGLES]
        ]
        rows += [[*left, None, *right] for left, right in zip(lines[:44], [*lines[44:], []], strict=True)]
    return workbook(Sheet1=rows)


@layout(areas=list(REGIONS))
def areas_over_the_sexes(n):
    rows = [["Table A2: Population by age, sex and province, 2020"]]
    rows += [["Age group", *(x for area in [*REGIONS, "Kenya"] for x in (area, None, None))]]
    rows += [[None, *["Male", "Female", "Total"] * 4]]
    for ages in [*GROUPS, ALL]:
        figures = [n(area, sex, ages) for area in [*REGIONS, None] for sex in (*TWO, "both")]
        rows.append(["Total" if ages == ALL else label(ages, "{}\u2013{}"), *figures])
    return workbook(Sheet1=rows)


@layout()
def columns_continued_in_a_second_block(n):
    rows = []
    for sex in TWO:
        for i, part in enumerate([[ALL, *GROUPS[:8]], GROUPS[8:]]):
            rows += [[f"Table 5: {sex.title()} population by district and age, 2020" + " (continued)" * i]]
            rows += [["District", *("Total" if ages == ALL else label(ages) for ages in part)]]
            rows += [[area or "Total", *(n(area, sex, ages) for ages in part)] for area in [*DISTRICTS, None]] + [[]]
    return as_csv(rows)


@layout(ages=[ALL], years=[2010, 2020])
def numbered_rows_with_regions_as_headings(n):
    rows = [["S/N", "Region/Council", "2010 Census", None, None, "2020 Census", None, None, "Sex Ratio"]]
    rows += [[None, None, *["Both Sexes", "Male", "Female"] * 2]]
    for area in nested():
        number = f"{DISTRICTS.index(area) + 1}." if area in DISTRICTS else None
        name = f"{area} District Council" if number else f"{area} Region" if area else "Total"
        rows.append([number, name, *n.sexes(area, year=2010), *n.sexes(area), 96])
    return as_csv(rows)


@layout(ages=BROAD)
def counts_and_then_percentages(n):
    rows = [["Table 7. Population by broad age group and sex, 2020"], ["District", "Male", None, None, "Female"]]
    rows += [[None, *[label(ages) for ages in BROAD] * 2], [None, "Number"]]
    rows += [[area, *(n(area, sex, ages) for sex in TWO for ages in BROAD)] for area in DISTRICTS]
    rows += [[None, "Per cent"]]
    rows += [
        [area, *(round(100 * n(area, sex, ages) / n(area), 1) for sex in TWO for ages in BROAD)] for area in DISTRICTS
    ]
    return workbook(T7=rows)


@layout(areas=list(REGIONS))
def pivot_table(n):
    rows = [["Year", 2020], [], ["Sum of Population", "Column Labels"], ["Row Labels", "Female", "Male", "Grand Total"]]
    for area in REGIONS:
        rows += [
            [area if ages == ALL else label(ages), *n.sexes(area, ages)[::-1]]
            for ages in [ALL, *sorted(GROUPS, key=label)]
        ]
    return workbook(Pivot=[*rows, ["Grand Total", *n.sexes()[::-1]]])
