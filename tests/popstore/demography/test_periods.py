import datetime

import pytest

from popstore.demography.labels.periods import read_period, read_periods
from popstore.demography.periods import Period

# The first and last days. Those of DHIS2's codes follow the table of period formats in its developer guide.
PERIODS = {
    "2025-01-01 2025-12-31": ["2025", "2025.0", "January - December 2025"],
    "2020-01-01 2024-12-31": ["2020-2024", "2020 to 2024", "2020–2024"],
    "2024-07-01 2025-06-30": ["2024/25", "2024-25", "2024/2025", "FY2024/25", "2024July", "July 2024 - June 2025",
                              "Jul to Jun 2025", "2024-07 to 2025-06"],
    "2004-04-01 2005-03-31": ["2004April"],
    "2004-10-01 2005-09-30": ["2004Oct"],
    "2003-11-01 2004-10-31": ["2004Nov"],
    "2004-10-01 2005-03-31": ["2004AprilS2"],
    "2004-07-01 2004-12-31": ["2004S2", "2004 H2"],
    "2025-01-01 2025-03-31": ["2025Q1", "2025-Q1", "Q1 2025", "T1 2025", "January - March 2025", "Jan-Mar 2025"],
    "2004-03-01 2004-04-30": ["200402B"],
    "2025-03-01 2025-03-31": ["202503", "2025-03", "2025/3", "03/2025", "2025M03", "March 2025", "Mar-25", "mars 2025",
                              "marzo de 2025", "2025 March"],
    "2024-07-01 2024-07-31": ["2024 July", "July 2024"],
    "2004-03-01 2004-03-07": ["2004W10", "2004-W10", "W10 2004", "Week 10 2004-03-01 - 2004-03-07"],
    "2020-12-28 2021-01-03": ["2020W53"],
    "2024-12-29 2025-01-04": ["2025SunW1"],
    "2014-12-29 2015-01-11": ["2015BiW1"],
    "2004-03-15 2004-03-15": ["20040315", "2004-03-15", "2004-03-15 00:00:00", "15/03/2004", "15 March 2004"],
    "2025-01-15 2025-02-14": ["2025-01-15/2025-02-14", "2025-01-15 to 2025-02-14"],
}  # fmt: skip


@pytest.mark.parametrize("days", PERIODS)
def test_labels_of_periods(days):
    found = {label: read_period(label) for label in PERIODS[days]}
    assert {label: p and f"{p.start} {p.last_day}" for label, p in found.items()} == dict.fromkeys(found, days)


def test_what_is_no_period_or_could_be_two():
    labels = ["", "25", "202513", "2025Q5", "2025W53", "2025W0", "2025-02-30", "2024-2020", "01/03/2025", "2025.5"]
    assert [label for label in [*labels, "March", "LAST_12_MONTHS", "FY2025"] if read_period(label)] == []


def test_a_label_is_read_with_its_neighbours():
    def start(label, *others, **options):
        return str(read_periods([label, *others], **options)[0][label].start)

    assert start("2011/12", "2011/11") == start("2011-12") == "2011-12-01"
    assert start("2011-12", "2012-13") == start("2011/12") == "2011-07-01"
    assert start("2024-2025", fiscal_start=4) == "2024-04-01"
    assert (start("01/03/2025", "31/03/2025"), start("01/03/2025", "03/31/2025")) == ("2025-03-01", "2025-01-03")
    assert "July to June" in read_periods(["2024/25"])[1][0]


def test_a_day_is_a_part_of_its_own_year():
    assert Period.of_months(2025, 3, 1).years == pytest.approx(31 / 365)
    assert Period(datetime.date(2023, 12, 31), datetime.date(2024, 1, 3)).years == pytest.approx(1 / 365 + 2 / 366)
