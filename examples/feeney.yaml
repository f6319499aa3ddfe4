# One cycle of a national projection from a spreadsheet alone: the inputs of Table 1 in Feeney (2017).
# The paper names neither the country nor the years, so both are placeholders.
country: ZMB

sources:
  table_1:
    kind: table
    path: feeney_table_1.csv
    simulated: true
    citation: Feeney, G. (2017). Consistent subnational population projection, Table 1.

runs:
  feeney: {model: projection, assumptions: table_1, until: 2005}
