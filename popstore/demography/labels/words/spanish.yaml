total: [totales, total general, todos, todas]
unknown: [no especificado, no especificada, sin especificar, desconocido, desconocida, no declarado, no declarada,
  ignorado, ignorada, ne, n e]
of_which: [del cual, de los cuales, de las cuales]
summary: [mediana, mediano, promedio, edad media]

nation: [nacional, total nacional, total pais, total del pais, pais]
abroad: [extranjero, en el extranjero, otro pais, en otro pais, exterior]
residence: [urbano, urbana]

male: [h, hombre, hombres, masculino, masculina, varon, varones]
female: [mujer, mujeres, femenino, femenina]
both: [hm, h + m, ambos, ambos sexos, ambos los sexos]

all_ages: [todas las edades]
age_filler: [ano, anos, edad, grupo, cumplidos, de, y, o, que]
age_under: [menos, menor, menores]
age_and_over: [mas, ymas, mayores]
age_above: [mas, mayores]
months: [meses]

moves_in: [entradas]
moves_out: [salidas]

value: [poblacion, valor, migrantes, habitantes, personas, residente]
number: [numero, cantidad]
not_people: [porcentaje, razon, relacion, indice, densidad, hogares, clave, codigo]

age: [edad, edades, etaria, etario, etarios]
with_age: [grupo, grupos, quinquenal, quinquenales, rango, simple, simples, de, en, anos]
area: [entidad, estado, provincia, departamento, municipio, comuna, canton, distrito]
with_area: [de, la, del, nombre, federativa]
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

month.1: [ene]
month.4: [abr]
month.8: [ago]
month.9: [set]
month.12: [dic]

pattern.footnote: ['notas?', 'fuentes?']
pattern.scaled: [miles de, en miles, millares, millones, 'mil (personas|habitantes|hab)', 'en 1?[ ,.]?000s?']
pattern.percent: [porcent, por ciento]
