"""Text times are put in their true order, or else refused."""

import re
from datetime import date, datetime, timedelta
from fractions import Fraction
from itertools import permutations

import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from ranktrend import trend_by_variable
from ranktrend._reading.times import read_times


def codes(labels):
    return read_times(pd.Series(labels, name="visit"), partial=False).key.codes.tolist()


# Each is in its true order.
CERTAIN = """
Week 2|WEEK 12;Day -3|Day 1;Visit 3|Visit 10;V1|V10;D-7|D1;T-2|T0|T+1;Visit #2|Visit #10
Visit No. 2|Visit No. 10;Study Day 2|Study Day 10;Follow-up 3 months|Follow-up 12 months
Woche 2|Woche 10;Semaine 2|Semaine 10;Неделя 2|Неделя 10;Viikko 2|Viikko 10;Wythnos 2|Wythnos 10
सप्ताह 2|सप्ताह 10;第2天|第10天;2週|10週;2 Wochen|10 Wochen;2. Woche|10. Woche;2-week|10-week
0.25 h|0.5 h|2 h;1,25 h|1,5 h|2 h;-30 min|-5 min|5 min;T0.25|T0.5|T1;t=2|t=10;Day 1.25|Day 1.3
2 days after surgery|10 days after surgery;Post-op day 2|Post-op day 10;2 dpi|10 dpi;5 mg|10 mg
Cycle 1 Day 8|Cycle 1 Day 15;C1D8|C1D15;C2D1|C10D1;Day 2 08:00|Day 10 08:00;Day 2 AM|Day 10 AM
Day 7 (fasting)|Day 14 (fasting);weight_day7|weight_day14;PT5M|PT30M;1 h 5 min|1 h 30 min
Q1 2019|Q4 2019;Q4 2019|Q4 2020;2019-W01|2019-W52;2019Q1|2019Q4;2/2019|12/2019;2 Dec|10 Dec
Week 1|Week 52;Week 1|Week 2|Week 4|Week 52;Week 0|Week 1|Week 51|Week 52;W01|W02|W10
Week 04|Week 08|Week 12|Week 24|Week 52;Month 1|Month 2|Month 3|Month 12;M01|M03|M06|M12
Month 3|Month 6|Month 9|Month 12;1 h|2 h|24 h;0 h|1 h|2 h|4 h|23 h;Q1|Q2|Q3|Q4;V01|V02|V12
Day 1|Day 2|Day 28|Day 29;Visit 1|Visit 1.1|Visit 2;Visit 1.01|Visit 1.02
0.25|0.5|10;1.11|1.9|2.35;0.10|0.25|0.50;2019.25|2019.5|2019.75;2019.09|2019.10|2020.01;01|02|10
001|002|010;1|2|51|52;201912|202001;Pregnancy week 2|Pregnancy week 10;Ｄａｙ　２|Day 10;٢|١٠
Week 01|Week 02|Week 04|Week 52;Month 01|Month 03|Month 12;M01|M02|M03|M12;W02|W04|W08|W48
W04|W08|W12|W52;Day 001|Day 007|Day 365;01|02|03|12;0h|2h|4h|24h;0h|4h|20h;0h|6h|12h|18h
0|30|60|1440;0|15|30|120|240|1440;0|100|200|2400;0|500|1000|2000;1950|2000|2010;800|1200|2000
Jan 97|Jan 98|Jan 99;Jan 01|Jan 15|Jan 31;Jan 00|Jan 10|Jan 20;0 min|30 min|2330 min
body_weight_1|body_weight_10;bp_2|bp_10;bp2|bp10;BP week 2|BP week 10;lead_week_2|lead_week_10
left_eye_month_2|left_eye_month_10;Back pain week 2|Back pain week 10;3_month_arm_1|12_month_arm_1
followup_2_arm_1|followup_10_arm_1;3 days storage|10 days storage;2. Messung|10. Messung
7 days of incubation|14 days of incubation;Gestational age 8|Gestational age 20;4th grade|10th grade
Sampling event 2|Sampling event 10;2019 survey|2020 survey;2019年度|2020年度;D-2|D-1|D0|D1
D-7|D-3|D1;bdi.2m|bdi.10m;weight_2wk|weight_10wk;bdi 2 months|bdi 10 months;2yo|10yo
0.00|0.50|2.00|12.00;2 dpc|10 dpc
"""
DOUBTFUL = """
12:00 PM|1:00 PM|2:00 PM;12 AM|1 AM;12 p.m.|1 p.m.;Hour 12 AM|Hour 1 AM;PM 12|PM 1;午後12時|午後1時
23:00|01:00;23h00|01h00;23.30|00.15;2300|0100;2300 h|0100 h;22 h|23 h|0 h|1 h;22|23|00|01
-PT30M|-PT15M|-PT5M;-P2D|-P1D;-1 h 45 min|-1 h 30 min
1/4 h|1/2 h;1:20|1:10;.25 h|.5 h;1 h 5|1 h 30;500 h|1.000 h
31.12|01.01;30.9|1.10;31,12|01,01;12.31|01.01;31.12.|01.01.;Day 31.12|Day 1.01
2019.9|2019.10;2019.9|2019.11;2019.1|2019.10;12.2019|1.2020;122019|012020;31122019|10012020
1.9|1.10;Visit 1.9|Visit 1.10;Visit 1.9|Visit 1.11;Q4|Q1;FY99|FY00;99|00|01
W52|W01;KW 52|KW 1;Week 51|Week 52|Week 1|Week 2;Month 11|Month 12|Month 1|Month 2
Day 364|Day 365|Day 1|Day 2;Day 30|Day 31|Day 1;Q3|Q4|Q1|Q2;Month 12|Month 1|Month 2
500 BC|400 BC;BC 500|BC 400;Year 500 BCE|Year 400 BCE;500 v. Chr.|400 v. Chr.;12 ka|10 ka
3 days to surgery|2 days to surgery;3 days left|2 days left
vor 3 Tagen|vor 2 Tagen;Tag 3 vor OP|Tag 2 vor OP;il y a 3 jours|il y a 2 jours;3日前|2日前
hace 3 días|hace 2 días;3 dagar tidigare|2 dagar tidigare;Lag 2|Lag 1;Pre2|Pre1
3 дня назад|2 дня назад
Jan 98|Jan 99|Jan 00|Jan 01;JULY 97|JULY 02;sept 85|sept 99|sept 20;Dec99|Dec00;99 May|00 May
Mai 98|Mai 99|Mai 00;2300|2330|0|30;2300|0|100;2300|2400|100;1800|2200|200|600;2330 h|0 h|30 h
22h|0h|2h;18h|0h|6h;22h|24h|2h;20h|23h|1h|5h;22|0|2;W51|W52|W01|W02;M11|M12|M01|M02
M12|M01|M02|M03;Month 12|Month 01|Month 03
22.00|23.00|0.00|1.00;Visit-1|Visit-2|Visit3|Visit-4;Dm7|Dm3|Dm1;Day m7|Day m3;BP 500|BP 400
wave 98|wave 00|wave 02;500 BP|400 BP;days left 3|days left 2;3 weeks back|2 weeks back
Week-2|Week-4|Week-8|Week12;prev 3 days|prev 2 days;days preceeding 3|days preceeding 2
"""
REFUSED = """
T-2|T-1;T minus 2|T minus 1;Day - 2|Day - 1;1e-3 s|1e-2 s;1-2 h|1-4 h;500 ms|1 m;31/12|01/01
Q4 2019|Q1 2020;12/2019|01/2020;2 weeks earlier|1 week earlier;J-2|J-1
Preop day 2|Preop day 1;Day 2 pre-transplant|Day 1 pre-transplant
"""
# Each is in its true order too, but has another reading.
RIGHT_IN_DOUBT = """
W01|W52;Q1|Q4;08:00|09:00|10:00;8:05|8:30;1 PM|2 PM;0100|2300
1/4 h|3/4 h;01.01|31.12;Jan 21|Jan 85;Visit 1.11|Visit 1.9;Week-2|Week-1|Week3;0h|2h|22h
3 days chilled|10 days chilled;22:00:00|23:00:00|24:00:00|25:00:00;15JAN70|15JAN62
"""


def cases(text):
    return [case.split("|") for line in text.strip().splitlines() for case in line.split(";")]


@pytest.mark.parametrize("labels", cases(CERTAIN), ids="|".join)
def test_certain_forms_are_read(labels):
    assert codes(labels) == list(range(len(labels)))
    assert codes(sorted(labels)) == [labels.index(label) for label in sorted(labels)]


@pytest.mark.parametrize("labels", cases(REFUSED), ids="|".join)
def test_forms_without_one_number_that_counts_on_are_refused(labels):
    with pytest.raises(ValueError, match=r"(?s)cannot order.*pd.Categorical"):
        codes(labels)


@pytest.mark.parametrize("labels", cases(DOUBTFUL), ids="|".join)
def test_doubtful_forms_are_refused(labels):
    with pytest.raises(ValueError, match="cannot be ordered by their numbers"):
        codes(labels)


@pytest.mark.parametrize("labels", cases(RIGHT_IN_DOUBT), ids="|".join)
def test_doubtful_forms_are_refused_in_any_order_of_rows(labels):
    for rows in permutations(labels):
        with pytest.raises(ValueError, match=r"cannot be ordered|two-digit years"):
            codes(rows)


@pytest.mark.parametrize(
    ("style", "numbers"),
    [
        ("Month {}", [1, 3, 6, 12]),
        ("Month {}", [3, 6, 9, 12]),
        ("M{:02}", [1, 3, 6, 12]),
        ("Week {}", [4, 8, 12, 24, 52]),
        ("Week {}", [4, 8, 48, 52]),
        ("W{:02}", [4, 8, 48, 52]),
        ("Day {}", [1, 7, 14, 21, 28]),
        ("H{:02}", [1, 2, 4, 8, 24]),
    ],
)
def test_schedules_are_read_in_any_order_of_rows(style, numbers):
    for order in permutations(range(len(numbers))):
        assert codes([style.format(numbers[place]) for place in order]) == list(order)


@pytest.mark.parametrize(
    "labels",
    cases("Jan 99|Jan 00|Jan 01;2300|2330|0|30;22h|0h|2h;W51|W52|W01|W02;M11|M12|M01|M02"),
    ids="|".join,
)
def test_a_clear_turn_is_refused_in_any_order_of_rows(labels):
    for rows in permutations(labels):
        with pytest.raises(ValueError, match="cannot be ordered by their numbers"):
            codes(rows)


def test_minutes_after_a_hyphen_are_refused():
    with pytest.raises(ValueError, match="an hour and a zone"):
        codes(["2020-01-01T08-20", "2020-01-01T09-05"])


def rising(elements, least=2):
    return st.lists(elements, min_size=least, max_size=5, unique=True).map(sorted)


def written(values, *styles):
    return st.builds(lambda row, style: [style(x) for x in row], values, st.sampled_from(styles))


def run_of(starts, steps):
    """Equally spaced times, which may pass midnight or the new year."""
    return st.builds(
        lambda start, step, n: [start + step * i for i in range(n)],
        *(starts, st.sampled_from(steps), st.integers(4, 6)),
    )


CLOCK_TIMES = written(
    run_of(
        st.integers(0, 47).map(lambda n: datetime(2020, 1, 1) + n * timedelta(minutes=30)),
        [timedelta(minutes=minutes) for minutes in (15, 30, 60, 120)],
    ),
    *(f"{{:{style}}}".format for style in ("%H:%M", "%I:%M %p", "%Hh%M", "%H.%M", "%H%M")),
    lambda time: f"{time.hour}:{time:%M:%S}",
    lambda time: f"{time.hour % 12 or 12}.{time:%M %p}",
)
FRACTIONS = written(
    rising(st.builds(Fraction, st.integers(1, 3), st.integers(1, 8))),
    *("{} h".format, "Day {}".format, str),
)
DECIMALS = written(
    rising(st.integers(1, 300).map(lambda n: n / 100)),
    lambda x: f"{x:g} h".replace(".", ","),
    lambda x: f"Day {x:g}".replace(".", ","),
    lambda x: f"{x:g}".replace(".", ","),
    lambda x: f"{x:g} h".removeprefix("0"),
)
DAYS_AND_MONTHS = written(
    run_of(st.dates(date(2019, 11, 1), date(2020, 1, 31)), [timedelta(n) for n in (1, 7, 31)]),
    *(f"{{:{style}}}".format for style in ("%d.%m", "%d.%m.", "%m.%d", "%d/%m", "%m-%d", "%d %b")),
    *(f"{{:{style}}}".format for style in ("%d%m", "%m%d", "%d%m%y", "%d%m%Y", "%m%d%Y")),
)
YEARS_AND_MONTHS = written(
    rising(st.integers(0, 30).map(lambda n: (2019 + n // 12, n % 12 + 1))),
    *(
        lambda parts, style=style: style.format(*parts)
        for style in ("{}.{}", "{}.{:02}", "{1}/{0}", "{1:02}.{0}", "{}/{}", "{}M{}", "{1:02}{0}")
    ),
)
DURATIONS = written(
    rising(st.integers(-30, 30).map(lambda n: 5 * n)),
    lambda n: f"{'-' * (n < 0)}PT{abs(n)}M",
    lambda n: f"{'-' * (n < 0)}{abs(n) // 60} h {abs(n) % 60}",
    lambda n: f"{'-' * (n < 0)}{abs(n) // 60} h {abs(n) % 60} min",
    lambda n: f"{'-' * (n < 0)}{abs(n) // 60}:{abs(n) % 60:02}",
    lambda n: f"{abs(n)} min {'earlier' if n < 0 else 'later'}",
    lambda n: str(timedelta(minutes=n)),
    *("T{:+}".format, "T{}".format, "{} min".format),
)


@pytest.mark.slow
@pytest.mark.parametrize(
    "series",
    [CLOCK_TIMES, FRACTIONS, DECIMALS, DAYS_AND_MONTHS, YEARS_AND_MONTHS, DURATIONS],
    ids=["clock", "fraction", "decimal", "day and month", "year and month", "duration"],
)
@settings(max_examples=5 * settings().max_examples)
@given(data=st.data())
def test_the_order_is_right_or_refused(series, data):
    labels = data.draw(series)
    # Nothing can tell the days 1911 and 2012 from years.
    assume(not all(re.fullmatch(r"(19|20)\d\d", label) for label in labels))
    order = data.draw(st.permutations(range(len(labels))))
    try:
        found = codes([labels[place] for place in order])
    except ValueError as error:
        found = str(error)[:23]
    assert found in (order, "time: in column 'visit'")


STYLES = [
    *("Week {}", "W{:02}", "KW {}", "Month {}", "M{:02}", "Day {}", "{} h", "{}h", "Q{}", "V{}"),
    *("{}", "{:02}", "{:04}", "{}:00", "{:02}:00:00", "{} days chilled", "Lag {}"),
    *("Cycle 1 Day {}", "bdi_{}mo", "{} Wochen", "PT{}M", "Tag {} nach OP", "{}/100 h"),
]
TURNS = st.sampled_from([0, 1, 2, 3, 4, 8, 11, 12, 22, 23, 24, 30, 31, 48, 51, 52, 53, 99, 365])


@settings(max_examples=3 * settings().max_examples)
@given(rising(TURNS | st.integers(0, 2400)), st.sampled_from(STYLES), st.randoms())
def test_numbered_labels_are_read_rightly_or_refused(numbers, style, random):
    rows = random.sample(numbers, len(numbers))
    table = pd.DataFrame({"time": [style.format(n) for n in rows], "x": [2 * n for n in rows]})
    try:
        found = tuple(trend_by_variable(table).loc["x", ["score", "slope"]])
    except ValueError as error:
        found = str(error)[:5]
    assert found in ((len(rows) * (len(rows) - 1) / 2, 2), "time:")
