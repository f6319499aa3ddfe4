"""The second stage: deciding what each record's labels mean.

For every table, while labels are still the file's own words:

    corrections    applies what the catalog says, which overrules any guess
    categories     keeps the total of a breakdown such as urban and rural
    captions       refuses thousands, percentages and a lone sex, until the catalog confirms them
    plain          tidies labels, and drops rows that count nobody

Then, as each kind of table in `frames` needs them:

    periods, sexes, ages, figures    give the typed fields
    duplicates, subtotals            see that nobody is counted twice
    nests, nesting, hidden_totals    find regions among districts by arithmetic
    places                           gives area ids, by `matching` a geography or making `own_areas`
"""

from __future__ import annotations

from popstore.ingest.table.labels.captions import check_captions
from popstore.ingest.table.labels.categories import with_totals_of_categories
from popstore.ingest.table.labels.corrections import apply_catalog
from popstore.ingest.table.labels.plain import with_plain_labels, with_total_rows_labelled, without_check_rows
from popstore.ingest.table.records import Records
from popstore.ingest.table.settings import Settings


def settle_labels(records: Records, settings: Settings) -> Records:
    records = with_totals_of_categories(apply_catalog(records, settings), settings)
    check_captions(records, settings)
    return with_total_rows_labelled(without_check_rows(with_plain_labels(records), settings))
