"""The order of a log's rows, from its times. An unexpected warning fails a test."""

from datetime import datetime, timedelta, timezone

import pandas as pd
import pytest
from logs import PROBLEMS

from qtdexp.checks import InputError
from qtdexp.readers.logs.reading import read_log

pytestmark = pytest.mark.filterwarnings("error")


def events(times):
    """Pays 1, 2, 3 in the order given, and is saved in another."""
    rows = pd.DataFrame({"episode": 1, "time": times.split("|"), "state": "a", "reward": [1, 2, 3]})
    return rows.iloc[[1, 2, 0]]


@pytest.mark.parametrize(
    "times",
    [
        "9|10|100",
        "-0,5|9,25|10",
        "1700000000000000001|1700000000000000002|1700000000000000003",
        "2024-03-01T09:00+02:00|2024-03-01T08:00Z|2024-03-01T04:00-05:00",
        "2024/9/30|2024/10/1 8:00|2024/10/1 10:00",
        "02/01/2024|01/02/2024|13/02/2024",
        "2/1/24 9:00 AM|2/1/24 1:00 PM|12/31/24 8:00 AM",
        "2024.9.30|2024.10.1|2024.10.2",
        "31.12.99|1.1.00|2.1.00",
        "01/02/2024|01/03/2024|01/04/2024",
        "Feb 3, 2024|1 April 2024|02-May-2024",
        "9:05|10:00|10:00:01",
        "2024-W09|2024-W10|2025-W01",
        "2023-12|2024-01|2024-10",
        "0 days 23:00:00|2 days|10 days",
    ],
)
def test_spellings_of_time(times):
    assert read_log(events(times), last_row="cut").reward.tolist() == [1, 2, 3]


def test_doubts_about_time():
    unclear = events("02/01/2024|01/02/2024|03/03/2024")
    with pytest.raises(InputError, match=r"which is the day.*env.day_first"):
        read_log(unclear, last_row="cut")
    assert read_log(unclear, last_row="cut", day_first=True).reward.tolist() == [1, 2, 3]
    assert read_log(unclear, last_row="cut", day_first=False).reward.tolist() == [2, 1, 3]
    for times in ("13/01/2024|01/14/2024|01/15/2024", "1|soon|3", "1||3", "1/2|2/2|3/2"):
        with pytest.raises(InputError, match=r"row \d: time="):
            read_log(events(times), last_row="cut")
    with pytest.raises(InputError, match="time zone in all rows"):
        read_log(events("2024-01-01|2024-01-02T08:00Z|2024-01-03"), last_row="cut")
    with pytest.warns(UserWarning, match="row 3 has the same time"):
        assert read_log(events("1|1|3"), last_row="cut").reward.tolist() == [2, 1, 3]


def test_times_that_wrap_round():
    def in_order(times):
        rows = {"episode": 1, "time": times.split("|"), "s": "a", "r": [1, 2, 3, 4]}
        return read_log(pd.DataFrame(rows), last_row="cut")

    for times in ("Nov-23|Dec-23|Jan-24|Feb-24", "30 Dec|31 Dec|1 Jan|2 Jan"):
        with pytest.raises(InputError, match="with its year"):
            in_order(times)
    for times in ("22:00|23:00|00:00|01:00", "2024.8|2024.9|2024.10|2024.11"):
        with pytest.warns(UserWarning, match=r"nearly in order .* \(row 3\) are swapped"):
            assert in_order(times).reward.tolist() == [3, 4, 1, 2]
    year_first = events("23-12-25|24-01-02|24-01-25")
    assert read_log(year_first, last_row="cut", day_first=False).reward.tolist() == [1, 2, 3]


def paid(times, **keys):
    """The rewards in the order that is read, with the times under the heading `when`."""
    log = events(times).rename(columns={"time": "when"})
    return read_log(log, {"time": "when"}, last_row="cut", **keys).reward.tolist()


@pytest.mark.parametrize(("name", "states"), [("offsets.csv", "ab"), ("zone_names.csv", "ab")])
def test_files_with_zones(name, states):
    for step in (1, -1):
        log = read_log(pd.read_csv(PROBLEMS / name)[::step], last_row="cut")
        assert "".join(log.names[x] for x in log.state) == states


OFFSETS = {
    "{}{:02}:{:02}",
    " {}{:02}{:02}",
    " GMT{}{}:{:02}",
    " utc {}{:02}:{:02}",
    " GMT{}{:02}{:02} (Local Standard Time)",
    " {}{:02}{:02} CST",
    "{}{:02}:{:02}[Asia/Kolkata]",
}


@pytest.mark.parametrize("offset", sorted(OFFSETS))
@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d %H:%M{}", "%d/%m/%Y %I:%M %p{}", "%a %b %d %H:%M:%S{} %Y", "%Y%m%dT%H%M%S{}"],
)
def test_every_spelling_of_an_offset(form, offset):
    """The clocks run backwards, and only the 30 minutes of an offset put the first row first."""
    first, times = datetime(2024, 3, 22, 12, tzinfo=timezone.utc), []
    for later, (sign, hours, minutes) in enumerate([("+", 5, 30), ("+", 5, 0), ("-", 3, 30)]):
        zone = timezone(int(f"{sign}1") * timedelta(hours=hours, minutes=minutes))
        local = (first + timedelta(minutes=10 * later)).astimezone(zone)
        times.append(local.strftime(form).format(offset.format(sign, hours, minutes)))
    assert paid("|".join(times)) == [1, 2, 3]


@pytest.mark.parametrize(
    "times",
    [
        "2024-03-22 13:00 GMT+1|2024-03-22 12:30 UTC|2024-03-22 08:00 UTC−5",
        "2024-10-27 02:30 CEST|2024-10-27 02:10 CET|2024-10-27 02:20 CET",
        "3 Nov 2024 1:30 AM PDT|3 Nov 2024 1:10 AM PST|3 Nov 2024 1 PM PST",
        "2024-03-22 9:00 IST|2024-03-22 10:00 IST|2024-03-23 8:00 IST",
        "2024-03-22 UTC|2024-03-23 UTC|2024-03-24 UTC",
        "9:00:00|23:00:00|100:00:00",
        "9:30|24:10|100:00",
        "20:00:00|1 day, 6:00:00|10 days, 0:00:00",
        "18446744073709551617|18446744073709551618|100000000000000000000",
        "99/12/30|00/01/02|00/01/15",
    ],
)
def test_zones_durations_and_long_numbers(times):
    assert paid(times) == [1, 2, 3]


@pytest.mark.parametrize(
    ("zones", "rule"),
    [
        (["EST", "CST", "PST"], "an offset from UTC"),
        (["UTC", "BST", "BST"], "an offset from UTC"),
        (["ET", "ET", "ET"], "an offset from UTC"),
        (["EST+5", "EST+5", "EDT+4"], "an offset from UTC"),
        (["Europe/Paris", "Europe/Paris", "Asia/Tokyo"], "an offset from UTC"),
        (["", "EST", "EST"], "in all rows, or in none"),
    ],
)
def test_a_zone_that_leaves_the_order_open_is_refused(zones, rule):
    times = "|".join(f"2024-03-22 0{k}:00 {zone}" for k, zone in enumerate(zones))
    with pytest.raises(InputError, match=rf"row \d: when='2024.*{rule}"):
        paid(times)


def test_two_digit_years():
    path = str(PROBLEMS / "short_years.csv")
    with pytest.raises(InputError, match=r"the year in '24/01/02', in the column 'time'"):
        read_log(path, last_row="cut")
    assert read_log(path, last_row="cut", day_first=False).reward.tolist() == [0, 1, 2]
    assert read_log(path, last_row="cut", day_first=True).reward.tolist() == [1, 2, 0]
    for times in ("23.12.30|24.01.02|24.01.15", "23-Dec-30|24-Jan-02|24-Jan-15"):
        with pytest.raises(InputError, match="in the column 'when'"):
            paid(times)
    with pytest.raises(InputError, match="in the column 'when'"):  # Yearly, with the year first.
        paid("20/03/01|21/02/01|22/01/01", day_first=None)
    with pytest.raises(InputError, match="in the column 'when'"):  # Long, but so is the other.
        paid("05/03/20|12/02/15|20/01/13")
    with pytest.warns(UserWarning, match="taken to end with the year"):
        assert paid("15-JAN-24|14-FEB-24|15-MAR-24") == [1, 2, 3]
    assert paid("11/02/23|10/11/24|11/02/24", day_first=False) == [1, 2, 3]
    for times in ("30/12/23|02/01/24|15/01/24", "30-Dec-23|02-Jan-24|15-Jan-24"):
        with pytest.warns(UserWarning, match="'when', .* are taken to end with the year"):
            assert paid(times) == [1, 2, 3]
        assert paid(times, day_first=True) == [1, 2, 3]
    with pytest.raises(InputError, match=r"when='13/1/65': must be a date with a four-digit year"):
        paid("13/1/65|13/1/75|13/1/85")


def test_a_time_of_day_among_dates_is_refused():
    with pytest.raises(InputError, match="a date in all rows, or in none"):
        paid("20:00:00|1900-01-01 06:00:00|1900-01-02 02:00:00")


def test_dates_that_may_have_been_mangled_draw_a_warning():
    for times in ("11.2023|12.2023|01.2024", "30122023|2012024|15012024"):
        with pytest.warns(UserWarning, match="'when' is sorted as numbers"):
            paid(times)
    assert paid("1.2023|2|3") == paid("20231230|20240102|20240115") == [1, 2, 3]
    with pytest.warns(UserWarning, match="may have swapped their days and months"):
        paid("2024-11-03|2024-12-03|13/03/2024")
