total: [totais, total geral, todos, todas]
unknown: [ignorado, ignorada, nao declarado, nao declarada, sem declaracao, desconhecido, desconhecida,
  nao especificado, nao especificada]
of_which: [dos quais, das quais, do qual]
summary: [mediana, idade media]

nation: [nacional, total nacional, total do pais, pais]
abroad: [exterior, estrangeiro, outro pais]
residence: [urbano, urbana, area urbana, area rural, zona urbana, zona rural]

male: [h, homem, homens, masculino, masculina]
female: [mulher, mulheres, feminino, feminina, mulh]
both: [hm, h + m, ambos, ambos os sexos, homens e mulheres]

all_ages: [todas as idades]
age_filler: [ano, anos, idade, grupo, completos, de, e, ou, que]
age_under: [menos, menor, menores]
age_and_over: [mais]
age_above: [mais, maiores]
months: [meses]

moves_in: [entradas]
moves_out: [saidas]

value: [populacao, valor, migrantes, habitantes, pessoas, residente]
number: [numero, quantidade]
not_people: [percentagem, razao, densidade, indice, codigo, taxa, domicilios]

age: [idade, idades, etaria, etario, etarios]
with_age: [grupo, grupos, quinquenal, simples, faixa, de, anos, quinquenais]
area: [estado, provincia, municipio, distrito, regiao, uf, federacao, concelho, freguesia, estados, municipios, munic,
  provincias, distritos, regioes]
with_area: [de, da, do, nome, federativa, unidade, res, local, residencia]
country: [pais]
remarks: [nota, notas, observacoes]
unit: [unidade]

role.year: [ano, periodo]
role.date: [data]
role.sex: [sexo, genero]
role.variance: [variancia]
role.origin: [origem]
role.destination: [destino]
role.direction: [direcao, sentido]
indicator.value: [valor]
indicator.indicator: [indicador]
indicator.survey: [inquerito]
indicator.period: [periodo]
indicator.month: [mes]
indicator.quarter: [trimestre]
indicator.week: [semana]
organisation_unit: [unidade organizacional]

month.2: [fev]
month.4: [abr]
month.5: [mai]
month.8: [ago]
month.9: [set]
month.10: [out]
month.12: [dez]

pattern.footnote: ['notas?', 'fontes?']
pattern.scaled: ['milhar(es)?', 'milh[oõ]es', 'mil (pessoas|habitantes|hab)', em mil, 'em 1?[ ,.]?000s?']
pattern.percent: [porcent]

header_filler: [de, do, da, por, em, ano, sexo, censo, estimada, projetada, recenseada, criancas, adultos, idosos]
code: [codigo, cod]

title: [tabela, quadro, planilha, plan, folha, anexo, continuacao, dados, resultados, recenseamento, habitacao,
  domicilio, domicilios, situacao, estimativa, estimativas, projecao, projecoes, distribuicao, amostra, universo,
  demografico, gerais, geral, caracteristicas, variavel, residencia, anual, etarias, quinquenais, milhares, resumo,
  estrangeiros, nacionalidade, unidades, piramide, presente]
publisher: [instituto, diretoria, ministerio, estatistica, estatisticas, ibge, ine]
published: [publicacao, publicado, atualizacao, atualizado, revisao]
month_names: [janeiro, fevereiro, marco, abril, maio, junho, julho, agosto, setembro, outubro, novembro, dezembro]
and: [e]
by: [por, segundo]
of: [de, do, da, dos, das, em]
connector: [o, a, os, as, ao, na, "no", ou, com, para]
years_old: [anos]
census: [censo, recenseamento, rgph]
other_subjects: [domicilios, agregados, obitos, nascimentos, eleitores, casamentos]
