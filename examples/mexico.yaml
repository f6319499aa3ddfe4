# Mexico's 32 states, from INEGI's workbook as it is published and two migration matrices.
country: MEX

sources:
  wpp: {kind: wpp, revision: 2024}

  censuses:
    kind: table
    url: https://raw.githubusercontent.com/lymc33/Data_Analysis/00ae302705d26b34b04e3d2d3cc99f0c3e61694f/Extract/DB/Poblacion_01.xlsx
    sha256: 9cd671374a3bf2f38ba176eced874176a52cd6f2ad3815f800e2d78e7cbc6932
    level: state
    date: # from the workbook's footnotes
      1990: 1990-03-12
      1995: 1995-11-05
      2000: 2000-02-14
      2005: 2005-10-17
      2010: 2010-06-12
      2020: 2020-03-15
    citation: INEGI. Censos y Conteos de Población y Vivienda, 1990-2020.
    licence: INEGI's terms of free use

  # Rows are the state of residence at the census, and columns the state five years before.
  migration_2010:
    kind: table
    url: https://raw.githubusercontent.com/dvillasanao/Prontuario_migracion_interna/4ece8f8c1428958b5f5485560b49fc05f3311198/Resumen/2010/Entidad/01%20Migraci%C3%B3n%20reciente%202005%20-%202010/Matriz%20de%20migracion%20reciente%20a%20nivel%20estatal%202005-2010.xlsx
    sha256: 1d81d624f49dba8d8ff5a3de9775565187c8051f322ebe09b90551a5caad0fd1
    sheet: MREst. 2005-2010
    across: origin
    level: state
    date: 2010-06-12
    period_years: 5
    empty_cells: zero
    citation: INEGI. Censo de Población y Vivienda 2010, as tabulated in Prontuario de migración interna.

  migration_2020:
    kind: table
    url: https://raw.githubusercontent.com/dvillasanao/Prontuario_migracion_interna/4ece8f8c1428958b5f5485560b49fc05f3311198/Resumen/2020/Entidad/01%20Migraci%C3%B3n%20reciente%202015%20-%202020/Matriz%20de%20migracion%20reciente%20a%20nivel%20estatal%202015-2020.xlsx
    sha256: 7f582e68c33e91c5ad06216154d4925bacb16f40f6dd08e8cdea4233c61b662e
    sheet: MREst. 2015-2020
    across: origin
    level: state
    date: 2020-03-15
    period_years: 5
    citation: INEGI. Censo de Población y Vivienda 2020, as tabulated in Prontuario de migración interna.

runs:
  mexico:
    model: denominator
    national: wpp
    censuses: [censuses, migration_2010, migration_2020]
    until: 2030
