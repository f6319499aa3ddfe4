total: [totaux, total general, tous, toutes, ensemble, sous total]
unknown: [inconnu, inconnue, non declare, non declaree, non declares, nd, n d, non precise, non precisee, indetermine]
of_which: [dont]
summary: [moyen, mediane]

nation: [total national, pays, ensemble du pays]
abroad: [etranger, autre pays]
residence: [urbain, urbaine, rurale]

male: [h, homme, hommes, masculin, masculine, masc, garcons]
female: [femme, femmes, feminin, feminine, filles]
both: [h + f, deux sexes, les deux sexes]

all_ages: [tous ages, tous les ages]
age_filler: [an, ans, revolus, de, d, et, ou, que]
age_under: [moins]
age_and_over: [plus]
age_above: [plus]
months: [mois]

moves_in: [entrants, entrees]
moves_out: [sortants, sorties]

value: [valeur, effectif, effectifs, habitants, personnes]
number: [nombre]
not_people: [pourcentage, rapport, taux, densite, menages]

with_age: [groupe, groupes, tranche, classe, quinquennal, d, de, en]
area: [departement, commune, prefecture, arrondissement, cercle, wilaya, canton]
with_area: [nom, du, de, la]
country: [pays]
remarks: [remarque, remarques, observations]
unit: [unite]

role.year: [annee, periode]
role.date: [date du recensement]
role.sex: [sexe, genre]
role.origin: [origine]
role.direction: [sens]

month.2: [fev]
month.4: [avr]
month.5: [mai]
month.6: [juin]
month.7: [juil]
month.8: [aou]

pattern.scaled: ['milliers?', 'en 1?[ ,.]?000s?']
pattern.percent: ['pour ?cent']
