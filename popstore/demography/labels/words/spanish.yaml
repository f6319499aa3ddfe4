total: [totales, total general, todos, todas]
unknown: [no especificado, no especificada, sin especificar, desconocido, desconocida, no declarado, no declarada,
  ignorado, ignorada, ne, n e]
of_which: [del cual, de los cuales, de las cuales]
summary: [mediana, mediano, promedio, edad media]

nation: [nacional, total nacional, total pais, total del pais, pais, republica, total republica, total de la republica,
  resumen, todo el pais]
abroad: [extranjero, en el extranjero, otro pais, en otro pais, exterior]
residence: [urbano, urbana, urbanas, rurales, cabecera, cabecera municipal, area urbana, area rural, zona urbana,
  zona rural]

male: [h, hombre, hombres, masculino, masculina, varon, varones]
female: [mujer, mujeres, femenino, femenina]
both: [hm, h + m, ambos, ambos sexos, ambos los sexos, hombres y mujeres]

all_ages: [todas las edades]
age_filler: [ano, anos, edad, grupo, cumplidos, de, y, o, que]
age_under: [menos, menor, menores]
age_and_over: [mas, ymas, mayores]
age_above: [mas, mayores]
months: [meses]

moves_in: [entradas]
moves_out: [salidas]

value: [poblacion, valor, migrantes, habitantes, personas, residente, pob, poblacion total]
number: [numero, cantidad, casos, absoluto, absolutos]
not_people: [porcentaje, razon, relacion, indice, densidad, hogares, clave, codigo, superficie, masculinidad, tasa,
  viviendas, acumulado, feminidad, relativo]

age: [edad, edades, etaria, etario, etarios]
with_age: [grupo, grupos, quinquenal, quinquenales, rango, simple, simples, de, en, anos, edades, cumplidos, edad,
  desplegada, decenales, grandes]
area: [entidad, estado, provincia, departamento, municipio, comuna, canton, distrito, provincias, departamentos,
  municipios, comunas, cantones, distritos, regiones, parroquia, partido, localidad, comunidad, jurisdiccion,
  corregimiento, alcaldia, demarcacion]
with_area: [de, la, del, nombre, federativa, autonoma, geografica, nom, residencia, territorial, comunidades, ciudades,
  autonomas]
country: [pais]
remarks: [nota, notas, observaciones]
unit: [unidad]

role.year: [ano, anio, periodo]
role.date: [fecha, fecha del censo]
role.sex: [sexo, genero]
role.variance: [varianza]
role.origin: [origen]
role.destination: [destino]
role.direction: [direccion, sentido]
indicator.value: [valor]
indicator.indicator: [indicador]
indicator.survey: [encuesta]
indicator.period: [periodo]
indicator.month: [mes]
indicator.quarter: [trimestre]
indicator.week: [semana]
organisation_unit: [unidad organizativa]

month.1: [ene]
month.4: [abr]
month.8: [ago]
month.9: [set]
month.12: [dic]

pattern.footnote: ['notas?', 'fuentes?']
pattern.scaled: [miles de, en miles, millares, millones, 'mil (personas|habitantes|hab)', 'en 1?[ ,.]?000s?']
pattern.percent: [porcent, por ciento]

header_filler: [de, del, la, por, al, ano, sexo, censo, estimada, proyectada, censada, ninos, adultos, 30 de junio, 1 de
  julio, 1 de enero]
code: [codigo, cod, clave, cve, ubigeo]

title: [cuadro, tabla, hoja, anexo, continuacion, continua, conclusion, datos, resultados, censos, conteo, vivienda,
  viviendas, estimacion, estimaciones, proyeccion, proyecciones, distribucion, estructura, definitivos, preliminares,
  residencia, habitual, anual, calendario, miles, hipotesis, efectivamente, empadronada, padron, resumen, indice,
  extranjeros, espanoles, nacionalidad, hecho, derecho, absolutos, territorio, procesado, redatam, cepal, celade,
  quinquenal, registrado, nacer, piramide, grandes, anuario, compendio, nacionales]
publisher: [instituto, oficina, direccion, ministerio, estadistica, estadisticas, ine, inegi, inei, inec, indec, dane]
published: [publicacion, publicado, actualizacion, actualizado, consulta]
month_names: [enero, febrero, marzo, abril, mayo, junio, julio, agosto, septiembre, setiembre, octubre, noviembre,
  diciembre]
and: [y, e]
by: [por, segun]
of: [de, del, en]
connector: [el, la, los, las, al, a, o, con, para]
years_old: [anos]
census: [censo, censos]
other_subjects: [hogares, viviendas, defunciones, nacimientos, electores, matrimonios]
other_year: [anuario, compendio, boletin, base, basada, basadas, partir]
estimated: [estimacion, estimaciones, estimada, proyeccion, proyecciones, proyectada]
per: [por]
every: [todos, todas, ambas]
versions: [hecho, derecho, hipotesis, ajustada]
