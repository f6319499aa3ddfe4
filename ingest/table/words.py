"""The words that tables use, in English, French, Spanish and Portuguese, as `fold` writes them."""

from __future__ import annotations

import re
import unicodedata
from functools import lru_cache

_FOOTNOTE_MARK = re.compile(r"(?<=\S)(?:\s*(?:[*†‡¹²³⁰⁴-⁹]+|\[\w{1,2}\]|\([\da-e]\)| [\da-e]/))+$")


def unmarked(text: str) -> str:
    """`text` without the mark of a footnote."""
    return _FOOTNOTE_MARK.sub("", text)


@lru_cache(maxsize=2**16)
def fold(text: str) -> str:
    """Lower case, without accents, footnote marks or punctuation but for the signs in age labels."""
    decomposed = unicodedata.normalize("NFKD", unmarked(text)).casefold()
    plain = re.sub(r"[\u0300-\u036f]|^'", "", decomposed).replace("≥", ">=").replace("≤", "<=")
    plain = re.sub(r"[\u2010-\u2015\u2212]", "-", plain)
    plain = re.sub(r"(?<=[^\W\d])-(?=[^\W\d])", " ", plain)
    if re.fullmatch(r"(?:[a-z] ){4,}[a-z]", plain):  # spaced out for emphasis, as in T O T A L
        plain = plain.replace(" ", "")
    return " ".join(re.findall(r"\d+|[^\W\d_]+|[<>]=?|[+%-]", plain))


def _set(phrases: str) -> frozenset[str]:
    return frozenset(phrase.strip() for phrase in phrases.split(","))


TOTAL = _set(
    """total, totals, totaux, totales, totais, grand total, total general, total geral, all, tous, toutes, todos,
    todas, ensemble, tl, tot, t, sum, overall, subtotal, sub total, sous total"""
)
UNKNOWN = _set(
    """unknown, unk, not stated, notstated, ns, n s, unspecified, not specified, not reported, not known, missing,
    undeclared, dk, don t know, inconnu, inconnue, non declare, non declaree, non declares, nd, n d, non precise,
    non precisee, indetermine, no especificado, no especificada, sin especificar, desconocido, desconocida,
    no declarado, no declarada, ignorado, ignorada, ne, n e, nao declarado, nao declarada, sem declaracao,
    desconhecido, desconhecida, nao especificado, nao especificada"""
)
NATION = TOTAL | _set(
    """national, nation, nacional, country, whole country, national total, total national, total nacional,
    total pais, total del pais, total do pais, pais, pays, ensemble du pays, all areas, all regions, republic,
    the whole country"""
)
ABROAD = _set(
    """abroad, from abroad, foreign, overseas, other country, other countries, outside the country, etranger,
    autre pays, extranjero, en el extranjero, otro pais, en otro pais, exterior, estrangeiro, outro pais"""
)

OF_WHICH = re.compile(r"(- )?(of which|dont|del cual|de los cuales|de las cuales|dos quais|das quais|do qual) ")

SUMMARY = re.compile(r"\b(median[aeo]?|mean|average|ratio|moyen|promedio|(edad|idade) media)\b")

RESIDENCE = _set("urban, rural, urbain, urbaine, rurale, urbano, urbana")
REMARKS = _set(
    """remark, remarks, note, notes, comment, comments, footnote, footnotes, remarque, remarques, observations, nota,
    notas, observaciones, observacoes"""
)
UNIT = _set("unit, units, unit of measure, unite, unidad, unidade, unit measure, uom, scalar factor")
UNIT_POWER = _set("unit mult, unit multiplier")
UNIT_CODES = {"THS": "thousands", "MIO": "millions", "PC": "percent", "PT": "percent"}  # of SDMX
COUNTRY = _set("country, country code, country name, iso 3, pays, pais")

# "m" is in neither list: it is male beside "f", and mujer or mulher beside "h".
MALE = _set(
    """male, males, man, men, boy, boys, h, homme, hommes, masculin, masculine, masc, garcons, hombre, hombres,
    masculino, masculina, varon, varones, homem, homens, men +"""
)
FEMALE = _set(
    """female, females, woman, women, girl, girls, f, w, fem, femme, femmes, feminin, feminine, filles, mujer,
    mujeres, femenino, femenina, mulher, mulheres, feminino, feminina, women +"""
)
BOTH = _set(
    """both, both sexes, both sex, b, mf, hm, m + f, h + m, h + f, all sexes, persons, all persons, deux sexes,
    les deux sexes, ambos, ambos sexos, ambos os sexos, ambos los sexos, total - sex, total - gender"""
)
ALL_AGES = _set("all ages, all age groups, tous ages, tous les ages, todas las edades, todas as idades")

DIRECTIONS = {
    "in": _set("in, in migrants, inmigrants, in migration, inflow, arrivals, entrants, entrees, entradas"),
    "out": _set(
        "out, out migrants, outmigrants, out migration, outflow, departures, sortants, sorties, salidas, saidas"
    ),
    "from_abroad": ABROAD,
}

# Headers of the figures. A column with one of the first names is preferred to a column with one of the second.
VALUE = _set(
    """population, pop, poblacion, populacao, value, valeur, valor, obs value, migrants, migrantes, flow, effectif,
    effectifs, habitants, habitantes, inhabitants, people, personnes, personas, pessoas, residente, resident"""
)
NUMBER = _set("count, counts, number, numbers, n, no, freq, frequency, nombre, numero, cantidad, quantidade, estimate")
NOT_PEOPLE = _set(
    """%, percent, percentage, pct, share, ratio, rate, density, households, code, id, km, pourcentage, rapport,
    taux, densite, menages, porcentaje, razon, relacion, indice, densidad, hogares, clave, codigo, percentagem,
    razao, densidade, iso, index, unnamed"""
)

ROLES = {
    "parent": _set("parent, parent name, parent area, parent region"),
    "parent_code": _set("parent id, parent code, parent area id"),
    "area_code": _set("area id, area code, pcode, p code"),
    "year": _set(
        """year, yr, census, census year, reference year, ref date, period, time, time period, year start, annee,
        periode, ano, anio, periodo"""
    ),
    "year_end": _set("year end, end year"),
    "date": _set("date, census date, reference date, fecha, data, date du recensement, fecha del censo"),
    "sex": _set("sex, gender, sexe, sexo, genre, genero"),
    "age_start": _set("age start, age from, start age"),
    "age_end": _set("age end"),
    "variance": _set("variance, sampling variance, varianza, variancia"),
    "origin": _set("origin, origin id, origin name, from, previous residence, origine, origen, origem"),
    "destination": _set("destination, destination id, destination name, to, current residence, destino"),
    "direction": _set("direction, sens, direccion, direcao, sentido"),
    "period_years": _set("period years"),
    "measure": _set("measure"),
}
# A header is that of ages, or of areas, if it has one of these words and otherwise only words that go with them.
AGE = _set("age, ages, agegroup, agegrp, edad, edades, idade, idades, etaria, etario, etarios")
WITH_AGE = _set(
    """group, groups, grp, band, range, class, label, in, completed, single, five, year, years, groupe, groupes,
    tranche, classe, quinquennal, d, grupo, grupos, quinquenal, quinquenales, rango, simple, simples, faixa,
    de, en, anos, 5, -"""
)
AREA = _set(
    """area, areas, location, place, geography, region, regions, province, provinces, state, states, county, counties,
    subcounty, district, districts, division, zone, municipality, governorate, ward, lga, departement, department,
    commune, prefecture, arrondissement, cercle, wilaya, entidad, estado, provincia, departamento, municipio, comuna,
    canton, distrito, regiao, uf, federacao, concelho, freguesia, geo"""
)
WITH_AREA = _set("name, sub, of, nom, du, de, la, del, da, do, nombre, nome, federativa, unidade, ref, labels")

_MONTHS = (
    "jan ene",
    "feb fev",
    "mar",
    "apr avr abr",
    "may mai",
    "jun juin",
    "jul juil",
    "aug aou ago",
    "sep set",
    "oct out",
    "nov",
    "dec dic dez",
)


def month_number(word: str) -> int | None:
    return next((i for i, starts in enumerate(_MONTHS, 1) if word.startswith(tuple(starts.split()))), None)


FOOTNOTE = re.compile(
    r"[*†‡¹²³]|[(\[]\w[)\]]|\w/ |(notes?|notas?|sources?|fuentes?|fontes?|n\.?b\.?|generated|exported|printed)\b",
    re.IGNORECASE,
)
SCALED = re.compile(
    r"\b(thousands?|millions?|milliers?|miles de|en miles|millares|milhar(es)?|millones|milh[oõ]es|lakhs?|ribu(an)?"
    r"|mil (pessoas|personas|habitantes|hab)|em mil|(in|en|em) 1?[ ,.]?000s?)\b"
    r"|['(] ?000s?\b|\(1[ ,.]?000s?\b|\(mil(es)?\)|[x\u00d7] ?1[ ,.]?000\b"
)
PERCENT = re.compile(r"%|\b(per ?cent|pour ?cent|porcent|por ciento|proportion)")
