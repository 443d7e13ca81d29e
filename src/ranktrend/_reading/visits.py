"""Visit labels that differ in one number, such as "Week 2" and "WEEK 12".

They are ordered by that number. The order is in doubt, and so refused, in four cases:

1. A hyphen or another symbol may or may not be a minus sign.
2. The number may be part of a date, a clock time or a fraction.
3. The words may count backwards, as in "2 days before".
4. The numbers may start again, as weeks do in a new year.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise, takewhile

# Letters, with the vowel signs of the Indic scripts and Thai.
_WORD = re.compile(r"(?:[^\W\d_]|[\u0900-\u0e7f])+")


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


SECONDS = _words("s sec secs second seconds sek sekunde sekunden seconde secondes segundos 秒")
MINUTES = _words(
    "min mins minute minutes minuten minuto minutos minuti minuter minut мин минут 分 分钟 분"
)
HOURS = _words(
    "h hr hrs hour hours std stunde stunden heure heures hora horas ora ore uur timer timmar "
    "godz hod ч час часа часов 時間 小时 시간 hpi hpf hpt"
)
DAYS = _words(
    "d day days dy tag tage tagen j jour jours día días dia dias giorno giorni dag dagen dagar "
    "dage dager dzień dni den dny dní päivä päivää gün nap день дня дней сутки суток 日 天 日目 일 "
    "hari ngày doy pod dpi dpf dap das dat div dpc dpt"
)
CALENDAR_WEEKS = _words("kw cw")
WEEKS = CALENDAR_WEEKS | _words(
    "w wk wks week weeks woche wochen sem semaine semaines semana semanas settimana settimane "
    "weken vecka veckor uge uger uke uker tydzień tygodnie tygodni týden týdny týdnů viikko "
    "viikkoa hafta hét неделя недели недель нед 週 周 週目 週間 주 주차 minggu tuần wpi wat wap"
)
MONTHS = _words(
    "mo mos mon mth mths month months monat monate monaten mois mes mês meses mese mesi maand "
    "maanden månad månader måned måneder miesiąc miesiące miesięcy měsíc měsíce měsíců kuukausi "
    "kuukautta ay hónap месяц месяца месяцев мес 月 个月 ヶ月 か月 개월"
)
QUARTERS = _words("q qtr quarter quarters quartal trimestre")
YEARS = _words(
    "y yo yr yrs year years fy jahr jahre jahren an ans année années año años ano anos anno anni "
    "jaar år rok lata lat roky let vuosi vuotta yıl év год года лет 年 年度 년 岁 歳"
)
_UNITS_OF_TIME = SECONDS, MINUTES, HOURS, DAYS, WEEKS, MONTHS, QUARTERS, YEARS
_LENGTHS = 1 / 86400, 1 / 1440, 1 / 24, 1, 7, 365.25 / 12, 365.25 / 4, 365.25
DAYS_IN = {word: days for unit, days in zip(_UNITS_OF_TIME, _LENGTHS, strict=True) for word in unit}

# Things that are numbered in order.
COUNTERS = _words(
    "visit visits v vis cycle c period session wave round phase stage step trial block run time "
    "timepoint tp t point no nr number passage dose sample assessment fu visite visita besuch "
    "occasion measurement event survey grade messung zyklus визит 回 回目 次"
)
MONTH_NAMES = _WORD.findall(
    "january february march april may june july august september october november december"
)
MONTH_WORDS = frozenset(month[:length] for month in MONTH_NAMES for length in (3, 4, 9))
# Units that may follow a number. Doses and depths also serve as the axis of a trend.
UNITS = COUNTERS.union(DAYS_IN, MONTH_WORDS) | _words(
    "ms us µs μs ns m km cm mm µm μm um nm ft g kg mg µg μg ug mcg ng l ml µl μl ul dl "
    "mol mmol µmol μmol iu u gy ppm ppb hz k f x th ad ce cycles sessions doses"
)
# Words that say nothing about direction.
NEUTRAL = UNITS | _words(
    "p pt in at on of the study follow up followup treatment age aged old elapsed baseline arm "
    "storage incubation gestation gestational exposure culture therapy recovery growth 第 제 차"
)
FORWARD = _words(
    "after post since later postdose postop postoperative postpartum nach après después depois "
    "após dopo na efter po после через 後 后 후"
)
BASELINES = _words("baseline base bl basal")

_BACKWARD = _words(
    "before prior ago pre minus earlier early until till to ahead remaining preceding "
    "prev previous last past lag countdown neg negative ante bc bce kya mya "
    "vor vorher früher bis avant moins reste antes hace faltan menos há atrás prima fa meno voor "
    "geleden före innan sedan før siden przed temu před ennen sitten önce előtt до перед назад "
    "минус sebelum lalu trước"
)
_BACKWARD_PARTS = re.compile(
    r"\bpr[eéäæ]-?(?!dict|lev|gnan|ss|sen|cip|d\b)[a-zé]{2}|\bante(?:part|mort)|\bil y a\b"
    r"|\b(?:b\. ?c|b\. ?p|a\. ?c|v\. ?chr|av\. ?j)\b|前|전|마이너스|マイナス"
    r"|^bp \d|\b(?:d|day|w|wk|week)[ _]?m ?\d"
)

IN_PARTS = "those may be parts of a date, a clock time or another number"
STARTS_AGAIN = "those may start again, as at midnight or in a new year"

_NUMBER = re.compile(r"(-?\d+(?:\.\d+)?)", re.ASCII)
_DECIMAL_COMMA = re.compile(r"(?<![\d.,])(\d+),(\d{1,2})(?= ?[^\W\d_])")
_YEAR = re.compile(r"(?<![\d.])(?:19|20)\d\d(?![\d.])")
_SURELY_BACK = re.compile(r"\b(before|prior|ago|earlier|pre|minus)\b|\bpre-?(dose|op|treat)|[<>]")
# In these two, N stands for the number. Tidied text has no capitals.
_JOINED = re.compile(
    r"\d(?: ?[:/'^] ?|[.,_-]|e\+?)N|N(?: ?[:/'^] ?|[.,_-]|e[+-]?)\d"  # 1:N, N/4, 1e-N
    r"|N \d{3}\b|(?<![^\W\d])[.,]N|\d ?h ?N$|N ?h ?\d+(?! ?m|\d)"  # N 000, .N, 1 h N, Nh30
    r"|^(?!.*day).*N ?[ap]\.? ?m\b|(\b[ap]m|午後|[上下]午|오후) ?N"  # N pm
)
_LOOSE_SIGN = re.compile(
    r"^\W*-(?!\d)|[ (=]-[^\W\d]|N-$|-\d+ ?[^\W\d]+ ?N ?[^\W\d]"  # -ptNm, N-, -1 h N min
    r"|[±~]|[^\w\u0900-\u0e7f ()\[\]=#+°.:,/] ?N"  # Any other symbol before it.
)

DAY, MONTH = r"(?:0[1-9]|[12]\d|3[01])", r"(?:0[1-9]|1[0-2])"
YEAR, MINUTE = r"(?:1[6-9]|2[01])\d\d", r"[0-5]\d"

_DAY_AND_MONTH = rf"(?P<b>{DAY}|[1-9])\.(?P<a>{MONTH}|[1-9])\.?"
_TWO_COUNTS = r"(?P<a>\d+)(?:\.(?P<b>0+|[1-9]\d*))?"
# Other readings: the form of all the numbers, then signs that some number must show. A form with
# parts, which sort as a, b, c, matters only where they give another order.
_READINGS = (
    (r"\d{4}|\d{6}", r"0\d+", r"0*[1-9]\d\d+"),  # 2300 and 0100
    (rf"\d\d\.{MINUTE}", r"0\d\..*"),  # 23.30 and 00.15
    (_DAY_AND_MONTH, r"0\d\..*|.*\.(\d\d|\d\.)"),  # 30.9 and 1.10
    (rf"({DAY}|[1-9])\.({MONTH}|[1-9])\.?", r".*\.1[12]\.?", r".*\.0?[1-3]\.?"),  # 31.12 and 1.1
    (_TWO_COUNTS, r"\d+\.[1-9]0|\d{4}\.1[0-2]"),  # 1.9 and 1.10
    (rf"(?P<c>{DAY})(?P<b>{MONTH})(?P<a>{YEAR}|\d\d)?", r"(?!19|20).*"),  # 301119
    (rf"(?P<b>{MONTH}|[1-9]\b)\.?(?P<c>{DAY})?(?P<a>{YEAR})",),  # 12.2019 and 12312019
    (r"((?P<a>[1-9]\d{0,2})\.(?=\d{3}$))?(?P<b>\d+)", r"[1-9]\d+"),  # 950 and 1.500
)
# The values that each unit takes before it starts again. Bare numbers may be hours.
_CYCLES = {
    HOURS | {""}: range(24),
    DAYS: range(1, 366),
    WEEKS: range(1, 53),
    MONTHS | {"m"}: range(1, 13),
    QUARTERS: range(1, 5),
}
# How a trial writes its visit after one year, in months, weeks or days.
_ONE_YEAR = 12, 48, 52, 364, 365


def parse_visits(texts: Sequence[str], in_row_order: bool) -> tuple[list[Decimal], str] | None:
    """The number in each tidied label, and any reason to doubt it. None if they show no order.

    `in_row_order` says that the rows run from the first of the labels to the last.
    """
    # In "Week 2" and "2 weeks" the plural counts for nothing, but ms are not m.
    pieces = [_NUMBER.split(_DECIMAL_COMMA.sub(r"\1.\2", text)) for text in texts]
    wordings = {tuple(re.sub(r"(?<!\bm)s$", "", w.strip(" +")) for w in p[::2]) for p in pieces}
    if len(wordings) > 1 or len(pieces[0]) == 1 or _SURELY_BACK.search(texts[0]):
        return None
    slots = range(1, len(pieces[0]), 2)
    varying = [slot for slot in slots if len({Decimal(p[slot]) for p in pieces}) > 1] or [slots[-1]]
    slot = varying[0]
    numbers, prefixes = [p[slot] for p in pieces], [p[slot - 1] for p in pieces]
    # In "1-2 h" the hyphen joins, and in "Visit-2" it may separate. Beside "D1" it is a minus.
    attached = [n[0] == "-" for n, p in zip(numbers, prefixes, strict=True) if p[-1:] not in " (="]
    hyphenated = (slot > 1 and not all(prefixes)) or (attached and all(attached))
    if len(varying) > 1 or hyphenated or prefixes[0].rstrip().endswith("-"):
        return None
    values = [Decimal(number) for number in numbers]
    frames = {("".join(p[:slot]), "".join(p[slot + 1 :])) for p in pieces}
    marked = [_YEAR.sub("year", f"{before}N{after}") for before, after in frames]
    name, following = words_in(prefixes[0])[-1:], words_in(pieces[0][slot + 1])[:1]
    unit = next((word for word in following + name if word in UNITS), "")
    is_count = not following and unit not in DAYS_IN
    rising = in_row_order and values == sorted(values)
    if any(map(_LOOSE_SIGN.search, marked)) or (sum(attached) > 1 and _lost_hyphen(values, rising)):
        return values, "their signs are in doubt"
    if any(map(_JOINED.search, marked)) or may_be_parts(numbers, is_count):
        return values, IN_PARTS
    if not all(_counts_forwards(*frame) for frame in frames):
        return values, "their words may count backwards"
    dated = any(_YEAR.search(" ".join(frame)) for frame in frames)
    wraps = not dated and may_start_again(numbers, unit, in_row_order)
    return values, STARTS_AGAIN if wraps else ""


def _counts_forwards(before: str, after: str) -> bool:
    """Whether the words before and after the number show that a larger one is later."""
    if counts_back(f"{before}0 {after}"):
        return False
    first, last = words_in(before), words_in(after)
    noun = "".join(words_in(re.split(r"\d", before)[-1])[-1:])
    if noun in DAYS_IN or noun in COUNTERS:
        return True
    # Words without a unit of time name the measurement, as in "body_weight_2wk".
    doubtful = [last] if DAYS_IN.keys().isdisjoint(first) else [first, last]
    # Whatever follows "after" names the event that is counted from.
    return all(
        NEUTRAL.issuperset(takewhile(lambda word: word not in FORWARD, words)) for words in doubtful
    )


def _lost_hyphen(signed: list[Decimal], rows_rise: bool) -> bool:
    """Whether the minus signs may be hyphens of which one was forgotten: "V-1", "V-2", "V3"."""
    sizes = sorted(map(abs, signed))
    lone = not rows_rise and len(set(sizes)) == len(sizes) and sum(x >= 0 for x in signed) == 1
    return sizes == list(range(1, len(sizes) + 1)) or (lone and max(signed) > sizes[0])


def may_be_parts(numbers: Sequence[str], are_counts: bool = False) -> bool:
    """Whether they may be dates, clock times or thousands, or counts such as visit 1.9 and 1.11."""
    for form, *signs in _READINGS:
        if _reordered_by(numbers, form) and all(
            any(re.fullmatch(s, x) for x in numbers) for s in signs
        ):
            return True
    # Quarters and eighths are surely fractions.
    return (
        are_counts
        and any(float(x) % 0.125 for x in numbers)
        and _reordered_by(numbers, _TWO_COUNTS)
    )


def _reordered_by(numbers: Sequence[str], form: str) -> bool:
    """Whether all the numbers have this form, and its parts do not confirm their order."""
    entries = []
    for number in numbers:
        if not (match := re.fullmatch(form, number)):
            return False
        parts = [int(part or 0) for _, part in sorted(match.groupdict().items())]
        entries.append((Decimal(number.rstrip(".")), parts))
    return any(not a or (x < y) != (a < b) for (x, a), (y, b) in pairwise(sorted(entries)))


def may_start_again(numbers: Sequence[str], unit: str, in_row_order: bool) -> bool:
    """Whether the numbers look like the end of one year or day and the start of the next."""
    clocks = [re.fullmatch(rf"(?:(2[0-4]|[01]?\d)\.?)?({MINUTE}|^\d)", x) for x in numbers]
    if (not unit or unit in HOURS) and all(clocks) and max(map(len, numbers)) > 3:
        minutes = [60 * int(clock[1] or 0) + int(clock[2]) for clock in clocks if clock]
        return _wraps(minutes, range(24 * 60), in_row_order, on_calendar=True)
    if not all(number.isdecimal() and len(number) < 4 for number in numbers):
        return False
    counts = [*map(int, numbers)]
    # A trial's weeks are mostly several apart, as 4, 8, 48 and 52 are.
    steps = [b - a for a, b in pairwise(sorted(counts))]
    if unit in WEEKS - CALENDAR_WEEKS and len(steps) > 1 and min(steps) > 2:
        return False
    # Rows that were sorted as text say nothing about time.
    in_row_order = in_row_order and list(numbers) != sorted(numbers)
    padded = any(re.match(r"0\d", number) for number in numbers)

    # Two-digit years, as in "Jan 99" and "Jan 00".
    has_year_00 = "00" in numbers and unit not in DAYS_IN
    may_be_years = unit in MONTH_WORDS or (padded and unit in YEARS) or has_year_00
    if may_be_years and min(counts) + 50 < max(counts) < 100:
        return True
    # Consecutive days that pass the end of a month, as 30, 31 and 1 do.
    if unit in DAYS and 28 <= max(counts) <= 31:
        jumps = [(a, b) for a, b in pairwise(counts) if b != a + 1]
        return in_row_order and len(counts) > 2 and jumps == [(max(counts), 1)]
    # A leading zero suggests a calendar, unless early visits are followed by one after a year.
    *early, last = sorted(counts)
    yearly = last in _ONE_YEAR and len(early) > 1 and 2 * early[-1] <= last
    on_calendar = unit in CALENDAR_WEEKS | QUARTERS or (padded and not yearly)
    cycles = (cycle for words, cycle in _CYCLES.items() if unit in words or (padded and not unit))
    return any(_wraps(counts, cycle, in_row_order, on_calendar) for cycle in cycles)


def _wraps(counts: list[int], cycle: range, in_row_order: bool, on_calendar: bool) -> bool:
    """Whether the counts cluster at both ends of the cycle, or their rows rise through its end.

    With the counts on a circle, `turn` is the step from the last to the first, and `gap` is the
    widest of the other steps. `on_calendar` says that they look like calendar values.
    """
    counts, first, last = list(dict.fromkeys(counts)), min(counts), max(counts)
    # Some years have a week 53 or a day 366.
    cycle = range(1, last + 1) if last == cycle.stop and last in (53, 366) else cycle
    turn, steps = first + len(cycle) - last, [b - a for a, b in pairwise(sorted(counts))]
    if first < cycle.start or last > len(cycle) or not turn or not steps:
        return False
    *others, gap = sorted(steps)
    widest = max([turn, *others])
    is_even = {*others} == {turn}
    on_calendar = on_calendar and last in cycle
    if on_calendar and gap >= 3 * widest and turn <= 2 * max(others, default=1):
        return True
    # One late time, as in weeks 1, 2 and 52, is a follow-up. Hours 0, 2 and 22 are a night.
    clustered, several_late = gap > 2 * widest and (is_even or widest <= 2), steps[-1] != gap
    is_night = is_even and 0 in cycle and last in cycle and gap > 4 * turn
    if is_night or (clustered and several_late):
        return True
    # A trial's visits thin out, as months 1, 3, 6 and 12 do, in whichever order the rows come.
    thin_out = last == len(cycle) and steps == sorted(steps) and gap > 1 and not on_calendar
    if not in_row_order or not others or (thin_out and (gap <= 3 * widest or last not in cycle)):
        return False
    fall, *rises = sorted(b - a for a, b in pairwise(counts))
    return fall < 0 < rises[0] and turn <= min(2 * rises[-1], counts[0] - counts[-1])


def words_in(text: str) -> list[str]:
    return _WORD.findall(text)


def days_in_unit(text: str) -> float | None:
    """The length of the first unit of time that the text names."""
    return next((DAYS_IN[word] for word in words_in(text) if word in DAYS_IN), None)


def counts_back(text: str) -> bool:
    """Whether a larger number may mean an earlier time."""
    words = words_in(text)
    return bool(_BACKWARD.intersection(words) or _BACKWARD_PARTS.search(" ".join([text, *words])))
