total: [totaux, total general, tous, toutes, ensemble, sous total]
unknown: [inconnu, inconnue, non declare, non declaree, non declares, nd, n d, non precise, non precisee, indetermine,
  non determine, age non declare, nsp, ne sait pas]
of_which: [dont]
summary: [moyen, mediane]

nation: [total national, pays, ensemble du pays, republique, ensemble pays, total pays, ensemble national,
  niveau national]
abroad: [etranger, autre pays]
residence: [urbain, urbaine, rurale, milieu urbain, milieu rural, nomade]

male: [h, homme, hommes, masculin, masculine, masc, garcons]
female: [femme, femmes, feminin, feminine, filles]
both: [h + f, deux sexes, les deux sexes, ensemble des sexes, hommes et femmes]

all_ages: [tous ages, tous les ages]
age_filler: [an, ans, revolus, de, d, et, ou, que, ages]
age_under: [moins]
age_and_over: [plus]
age_above: [plus]
months: [mois]

moves_in: [entrants, entrees]
moves_out: [sortants, sorties]

value: [valeur, effectif, effectifs, habitants, personnes, residente, residents]
number: [nombre]
not_people: [pourcentage, rapport, taux, densite, menages, superficie, masculinite, accroissement, poids]

with_age: [groupe, groupes, tranche, classe, quinquennal, d, de, en, quinquennaux, revolus, annees, ans, classes,
  tranches, annee, simple]
area: [departement, commune, prefecture, arrondissement, cercle, wilaya, canton, departements, communes, prefectures,
  arrondissements, gouvernorat, localite, collectivite, delegation, moughataa, colline, fokontany]
with_area: [nom, du, de, la, des, libelle, sous, administrative, unite, unites, entite, entites, administratives,
  circonscription, circonscriptions]
country: [pays]
remarks: [remarque, remarques, observations]
unit: [unite]

role.year: [annee, periode]
role.date: [date du recensement]
role.sex: [sexe, genre]
role.origin: [origine]
role.direction: [sens]
indicator.value: [valeur]
indicator.indicator: [indicateur]
indicator.survey: [enquete]
indicator.period: [periode]
indicator.month: [mois]
indicator.quarter: [trimestre]
indicator.week: [semaine]
organisation_unit: [unite d organisation]

month.2: [fev]
month.4: [avr]
month.5: [mai]
month.6: [juin]
month.7: [juil]
month.8: [aou]

pattern.scaled: ['milliers?', 'en 1?[ ,.]?000s?']
pattern.percent: ['pour ?cent']

header_filler: [de, du, la, par, au, annee, sexe, recensement, rgph, estimee, projetee, recensee, totale, enfants,
  adultes, agees, jeunes, 1 er janvier, 1 er juillet, en]
code: [code]

title: [tableau, tableaux, feuil, feuille, suite, donnees, resultats, resultat, repartition, structure, habitat,
  habitation, logement, generale, estimation, estimations, projection, definitifs, provisoires, annuaire, milieu,
  residence, presente, legale, municipale, menage, annuelle, quinquennaux, quinquennale, revolus, milliers, hypothese,
  variante, caracteristiques, sommaire, serie, etrangers, nationalite, territoire, resident, residents, effectifs, ages,
  pyramide, fin]
publisher: [institut, direction, ministere, agence, statistique, statistiques, insee, commissariat]
published: [publie, publiee, parution, jour, extrait]
month_names: [janvier, fevrier, mars, avril, mai, juin, juillet, aout, septembre, octobre, novembre, decembre]
and: [et]
by: [par, selon]
of: [de, du, des, d, en, dans]
connector: [le, la, les, l, au, aux, a, ou, pour, sur, er]
years_old: [ans]
census: [recensement, rgph]
other_subjects: [menages, logements, deces, naissances, electeurs, eleves, mariages]
other_year: [annuaire, bulletin, base, basee, basees, partir, depuis]
estimated: [estimation, estimations, estimee, projetee]
per: [pour]
every: [tous, toutes]
versions: [variante, hypothese, droit, fait]
