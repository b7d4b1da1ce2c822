"""The properties that the ledger must have in a simulated run.

An assertion raises `CheckFailed` if its property is violated. Otherwise it returns whether the run
gave it a case to check, so that the soak run can count how often it applied.
"""

import math
import re

from ledger import CannotCalculate
from tests.simulator.client import DeliveryError
from tests.simulator.exchanges import exchange_rate
from tests.simulator.fund import VARIANTS
from tests.simulator.ledger_operator import (
    INDEX,
    SECOND_INDEX,
    in_batches,
    messages_of,
    open_store,
    record,
)
from tests.simulator.whole_life import LIFE_DECISIONS
from tests.simulator.world import BASE_DAY
from tests.unreached import UnaffectedLevelChanged, compare_the_unreached

AFTER_EACH_DAY, AT_THE_END = {}, {}
SINGLE_PRECISION = 2e-6  # each input is accurate to 6e-8, and a month compounds dozens of them


class CheckFailed(Exception):
    """A violated property, with the number of the day and the companies concerned."""

    def __init__(self, text, day, companies=()):
        super().__init__(text)
        self.day, self.companies = day, companies


def assertion(when):
    """Register a check to run after each day, as `check(run, today)`, or at the end, as `check(run)`."""

    def register(check):
        when[check.__name__] = check
        return check

    return register


def _expect(what, got, expected, day, within=0.0):
    for variant, level in got.items():
        if not math.isclose(level, expected[variant], rel_tol=SINGLE_PRECISION, abs_tol=within):
            raise CheckFailed(f"{what}: {variant} is {level:.6f}, not {expected[variant]:.6f}", day)


def _expect_levels(run, last, first=BASE_DAY, index=INDEX, **query):
    """Compare the ledger's levels from day `first` to day `last` with the fund's."""
    world, what = run.world, " ".join([index, "level", *query])
    fund, currency = world.funds[index == SECOND_INDEX], query.get("currency")
    rows = run.book.levels(index, end=world.date(last), unrounded=True, **query)
    by_date = {row.date: row for row in rows if row.price is not None}
    for day in world.days[first : last + 1]:
        valuation, row = fund.closes[day.number], by_date.get(day.date)
        if row and day.is_disrupted:
            raise CheckFailed(f"there is a {what} on {day.date}, in a disruption", day.number)
        if row:
            now, then = (
                exchange_rate(quoted_on.dollars, fund.currency, currency or fund.currency)
                for quoted_on in (day, world.days[BASE_DAY])
            )
            got = {variant: row[variant] * then / now for variant in VARIANTS}
            _expect(f"{what} of {day.date}", got, valuation.levels, day.number)
            if row.indicative != ("indicative" in day.declarations):
                raise CheckFailed(f"indicative is {row.indicative} on {day.date}", day.number)
        elif day.closes.keys() & valuation.units and not day.is_disrupted:
            raise CheckFailed(f"there is no {what} of {day.date}", day.number)


def _mentions(findings, companies, day):
    """Return whether a finding names one of the companies, by its ISIN or a current or previous symbol."""
    symbols = {company.symbol_on(number) for company in companies for number in (day - 1, day)}
    symbols |= {company.isin for company in companies if company.isin}
    return any(
        finding.security in symbols or symbols.intersection(re.findall(r"\w+", finding.message))
        for finding in findings
    )


@assertion(AFTER_EACH_DAY)
def level_matches_the_fund(run, today):
    if today.is_correct:
        _expect_levels(run, today.number)
    return today.is_correct


@assertion(AFTER_EACH_DAY)
def second_index_matches_its_fund(run, today):
    since = run.operator.second_index_from
    if not today.is_correct or since is None or today.number < since:
        return False
    _expect_levels(run, today.number, index=SECOND_INDEX)
    return True


@assertion(AFTER_EACH_DAY)
def defining_an_index_moves_no_other(run, today):
    before, after = today.around_definition or ([], [])
    if before != after:
        raise CheckFailed("defining a second index changed the levels of the first", today.number)
    return bool(before)


@assertion(AFTER_EACH_DAY)
def duplicate_counts_once(run, today):
    """The level is correct even before the vendor retracts a duplicate that the facts reveal."""
    number = today.number
    open_mistakes = run.vendor.open_mistakes(number, number)
    if not open_mistakes or any(
        (mistake.detectable_from or math.inf) > number for mistake in open_mistakes
    ):
        return False
    _expect_levels(run, number)
    return True


@assertion(AFTER_EACH_DAY)
def correct_data_is_published(run, today):
    """Correct data is not blocked, unless it looks wrong. A forced close must then publish it."""
    day, held = run.world.days[today.number], run.world.fund.closes[today.number].units
    # With no close at all, a day without trades cannot be distinguished from a late file.
    has_no_closes = not day.closes.keys() & held and any(
        company not in day.no_close_expected for company in held
    )
    if not today.is_ready or has_no_closes or day.is_disrupted:
        return False
    if not today.folder:
        raise CheckFailed(f"correct data cannot be published: {today.blocked_by}", today.number)
    if any(_truth_looks_wrong(run.world, number) for number in today.unpublished):
        return False
    if today.blocked_by:
        raise CheckFailed(f"correct data is blocked: {today.blocked_by}", today.number)
    return True


def _truth_looks_wrong(world, number):
    """Return whether a day has an extreme true move, or lacks closes for about half of the index."""
    day = world.days[number]
    without_close = [
        company
        for company in day.prices
        if company not in day.closes and company not in day.no_close_expected
    ]
    has_extreme_move = any(
        world.holds(company, number) or world.buys(company, number)
        for company in day.look_like_errors
    )
    return has_extreme_move or _share_of_index(world, number, without_close) > 0.49


def _share_of_index(world, number, companies):
    """Return the companies' share of the index, by count or by weight, whichever is larger."""
    weights = world.fund.closes[number].weights
    among = [weights[company] for company in companies if company in weights]
    return max(len(among) / len(weights), sum(among))


@assertion(AFTER_EACH_DAY)
def forced_close_is_listed(run, today):
    if not (today.forced and today.folder):
        return False
    if today.forced not in run.book.overrides().column("commit"):
        raise CheckFailed(
            f"commit {today.forced} was forced, and is not listed as an override", today.number
        )
    return True


def _only_new_mistake(run, today):
    """Return the only open mistake, if it first affects today and nothing else would block the day."""
    open_mistakes = run.vendor.open_mistakes(today.number, today.number)
    if run.world.days[today.number].is_disrupted:
        return None
    if len(open_mistakes) == 1 and open_mistakes[0].day == today.number and not today.undecided:
        return open_mistakes[0]
    return None


@assertion(AFTER_EACH_DAY)
def misvalued_holding_is_reported(run, today):
    """If the closes contradict a mistake of over 25% in a holding, the close blocks or names it."""
    mistake, number, fund = _only_new_mistake(run, today), today.number, run.world.fund
    if not mistake or not mistake.contradicted:
        return False
    try:
        row = run.book.levels(INDEX, end=run.world.date(number))[-1]
    except CannotCalculate:
        return bool(today.blocked_by)
    # Measured on the level, since a divisor may absorb part of what a position is out by.
    gap = max(abs(row[variant] / fund.closes[number].levels[variant] - 1) for variant in VARIANTS)
    weight = max(
        sum(valuation.weights.get(company, 0) for company in mistake.companies)
        for valuation in (fund.closes[number - 1], fund.opens[number], fund.closes[number])
    )
    if row.date != run.world.date(number) or not weight or gap / weight < 0.251:
        return False
    if not today.blocked_by and not _mentions(today.on_closing, mistake.companies, number):
        text = f"{mistake.kind} misvalues a holding by {gap / weight:.0%}, and the close does not report it"
        raise CheckFailed(text, number, mistake.companies)
    return True


@assertion(AFTER_EACH_DAY)
def late_file_blocks_publication(run, today):
    mistake = _only_new_mistake(run, today)
    if not mistake or mistake.kind != "late_file":
        return False
    if (share := _share_of_index(run.world, today.number, mistake.companies)) < 0.6:
        return False
    if not today.blocked_by:
        raise CheckFailed(f"published with no close for {share:.0%} of the index", today.number)
    return True


@assertion(AFTER_EACH_DAY)
def impossible_fact_is_refused(run, today):
    for report in today.wrongly_accepted:
        raise CheckFailed(f"recorded: {report.row}", report.day, report.companies)
    return bool(today.refused)


@assertion(AFTER_EACH_DAY)
def assumption_is_reported(run, today):
    """Whenever the ledger has to assume something about a holding, a finding names that holding."""
    number = today.number
    open_mistakes = run.vendor.open_mistakes(number, number)
    is_scrip = [mistake.kind for mistake in open_mistakes] == ["twice_as_cash_and_scrip"]
    if (
        any((mistake.detectable_from or math.inf) > number for mistake in open_mistakes)
        and not is_scrip
    ):
        return False
    days = _days_reported_on(run, today)
    # A duplicate on a disrupted day may be retracted before any close could report it.
    assumptions = [
        assumption
        for assumption in run.vendor.assumptions
        if assumption.day in days
        and assumption.companies[0] in run.world.fund.closes[assumption.day].units
        and (assumption.day == number or assumption.kind not in ("duplicate", "scrip"))
    ]
    for kind, companies, day in assumptions:
        recent_messages = [
            message for past in run.day_results[-5:] for message in past.on_recording
        ]
        if not _mentions([*recent_messages, *today.on_closing], companies, day):
            raise CheckFailed(f"no finding reports the {kind}", day, companies)
    return bool(assumptions)


def _days_reported_on(run, today):
    """Return the days that today's close reports on: today, and any disrupted days just before."""
    days, first = run.world.days, today.number
    if days[first].is_disrupted:
        return range(0)
    while days[first - 1].is_disrupted and today.unpublished.start > run.vendor.first:
        first -= 1
    return range(first, today.number + 1)


@assertion(AFTER_EACH_DAY)
def trading_in_a_disruption_is_reported(run, today):
    disrupted = _days_reported_on(run, today)[:-1]
    days = [number for number in disrupted if number in run.world.fund.trading_days]
    if not (days and today.is_correct and today.folder):
        return False
    if not any("disruption" in message.message for message in today.on_closing):
        raise CheckFailed(
            "a rebalance traded in a disruption, and the close does not report it", days[0]
        )
    return True


def _next_open_is_known(run, today):
    """Return whether today was published, with all the facts of the next open recorded correctly."""
    number = today.number + 1
    return (
        today.folder
        and number <= run.vendor.last
        and run.world.days[number].open_is_predictable
        and not run.vendor.open_mistakes(today.number, number)
        and number not in run.vendor.short_notice_days
    )


def _company_of(row, day, opening):
    """Return the company in a row of the next-open file.

    On the day of a takeover two holdings have the same symbol, and only their values tell them
    apart.
    """
    named = [
        company for company in opening.units if company.symbol_on(day.number) == row["security"]
    ]
    if not named:
        raise CheckFailed(
            f"the next-open file has {row['security']}, which is not held", day.number
        )
    value = float(row["units"]) * float(row["price"])
    return min(
        named, key=lambda company: abs(opening.units[company] * opening.prices[company] - value)
    )


@assertion(AFTER_EACH_DAY)
def next_open_file_gives_the_next_level(run, today):
    """A fund that holds the file's units gets the next level, at the next day's true prices."""
    if not _next_open_is_known(run, today):
        return False
    world, day = run.world, run.world.days[today.number + 1]
    opening, closing = world.fund.opens[day.number], world.fund.closes[day.number]
    at_open = at_close = 0.0
    for row in today.read("ICW_Adjusted"):
        units, company = float(row["units"]), _company_of(row, day, opening)
        at_open += units * float(row["price"]) * float(row["fx"])
        at_close += (
            units
            * closing.prices[company]
            * exchange_rate(day.dollars, row["currency"], world.rules.currency)
        )
    divisors = {row["variant"]: float(row["next_divisor"]) for row in today.read("IDX")}
    for what, value, valuation in (("open", at_open, opening), ("close", at_close, closing)):
        # Dividend points are added to the price level, so no divisor carries them through a day.
        chained = what == "close" and day.rules.calculation["total_return"] == "dividend-points"
        # The next-open divisors do not include the late dividends of that day's close.
        late = world.fund.late_growth[day.number] if what == "close" else {}
        got = {
            variant: value / divisors[variant] * late.get(variant, 1)
            for variant in (["price"] if chained else VARIANTS)
        }
        _expect(
            f"the next-open file at the {what} of {day.date}", got, valuation.levels, day.number
        )
    return True


@assertion(AFTER_EACH_DAY)
def live_starts_at_the_open(run, today):
    if not _next_open_is_known(run, today):
        return False
    day = run.world.days[today.number + 1]
    opening = run.world.fund.opens[day.number]
    targets = [
        action.company for action in day.actions if action.type == "merger" and action.related
    ]
    ticks = [  # a takeover's target has lost its symbol already
        ("09:00:00", company.symbol_on(day.number), price)
        for company, price in opening.prices.items()
        if price and company not in targets
    ]
    places = day.rules.rounding.get("price")
    if places and any(price != round(price, places) for _, _, price in ticks):
        return False  # ticks are rounded, so none can be at such an adjusted price
    row = list(run.book.live(INDEX, ticks, on=day.date, on_warning=lambda _: None))[-1]
    got = {variant: row[variant] for variant in VARIANTS}
    within = 10 ** -day.rules.rounding.get("level", math.inf)
    _expect(f"live at the open of {day.date}", got, opening.levels, day.number, within)
    return True


def _published_series(run):
    """Return the published rows, each with its levels in every currency, and the series' names."""
    rows = {row.date: dict(row) for row in run.book.levels(INDEX, published=True)}
    names = list(VARIANTS)
    for currency in run.world.rules.other_currencies:
        names += [f"{variant}_{currency}" for variant in VARIANTS]
        for row in run.book.levels(INDEX, published=True, currency=currency):
            rows[row.date] |= {f"{variant}_{currency}": row[variant] for variant in VARIANTS}
    return rows.values(), names


@assertion(AFTER_EACH_DAY)
def client_holds_the_published_series(run, today):
    if today.folder:
        try:
            run.operator.client.take(today.folder)
            run.operator.client.require_same_as(*_published_series(run))
        except DeliveryError as error:
            raise CheckFailed(str(error), today.number) from None
    return bool(today.folder)


@assertion(AT_THE_END)
def published_levels_verify(run):
    run.book.verify()
    first = max(run.operator.last_unrestated_day + 1, BASE_DAY)
    for query in [{}, *({"currency": currency} for currency in run.world.rules.other_currencies)]:
        _expect_levels(run, run.vendor.last, first, published=True, **query)
    return True


@assertion(AT_THE_END)
def second_index_publishes_its_funds_levels(run):
    if run.operator.second_index_from is None:
        return False
    date = run.world.date(run.vendor.last)
    run.book.close_day(date, run.folder / "files", force=True, reason="The data is right")
    _expect_levels(run, run.vendor.last, index=SECOND_INDEX, published=True)
    return True


@assertion(AFTER_EACH_DAY)
def decision_on_the_index_is_announced(run, today):
    """The files announce a moved review, a rebasing and a termination until the decision's date."""
    if not today.folder:
        return False
    expected = {
        (report.row["type"], str(report.row["date"]))
        for report in run.vendor.reports
        if report.row.get("type") in LIFE_DECISIONS
        and report.arrival_day <= today.number < report.day
    }
    announced = {(row["change"], row["effective"]) for row in today.read("announcements")}
    if missing := expected - announced:
        raise CheckFailed(f"not announced: {sorted(missing)}", today.number)
    return bool(expected)


@assertion(AT_THE_END)
def figures_are_rounded_as_defined(run):
    """Check the roundings that are too fine to show in the levels, unlike those of prices."""
    rounding, date = run.world.rules.rounding, run.world.date(run.vendor.last)
    if not rounding:
        return False
    levels = run.book.levels(INDEX, end=date)
    splits = [row for row in run.book.adjustments(INDEX, end=date) if row.event == "split"]
    figures = {
        "level": [row[variant] for row in levels for variant in VARIANTS],
        "divisor": levels.column("price_divisor"),
        "derived": [split.price_after for split in splits],
    }
    for key in rounding.keys() & figures.keys():
        if odd := [
            figure for figure in figures[key] if figure and figure != round(figure, rounding[key])
        ]:
            raise CheckFailed(f"{odd[0]} is not rounded, though `{key}` is set", run.vendor.last)
    return True


@assertion(AT_THE_END)
def commit_changes_nothing_before_its_earliest_affected_date(run):
    """`verify` relies on such a day having identical levels before and after the commit."""
    try:
        return bool(compare_the_unreached(run.book, INDEX, run.rng))
    except UnaffectedLevelChanged as error:
        raise CheckFailed(str(error), run.vendor.last) from None


@assertion(AT_THE_END)
def order_and_batching_change_nothing(run):
    """The true facts alone, shuffled and in other batches, give identical results."""
    facts = [report for report in run.vendor.reports if report.is_true]
    with open_store(run.template, run.folder / "shuffled.db", run.world) as other:
        for batch in in_batches(run.rng, facts, run.rng.randint(1, 5)):
            record(other, batch)
        ours, theirs = (_results(book, run.world.days[-1].date) for book in (run.book, other))
    for one, another in zip(ours, theirs, strict=False):
        if one != another:
            raise CheckFailed(f"day by day: {one}\nshuffled: {another}", run.vendor.last)
    return True


def _results(book, last):
    # Give the end date: a last day on which no holding can trade has no level unless it is requested.
    levels = book.levels(INDEX, end=last)
    return [*levels, *book.holdings(INDEX, levels[-1].date), messages_of(levels)]


# This records more facts, so it must be the last assertion.
@assertion(AT_THE_END)
def terminated_index_stays_ended(run):
    """The last files tell the client of the end, and later closes neither fail nor add a level."""
    world, book, last = run.world, run.book, run.vendor.last
    is_ended = world.days[last].is_termination
    if run.day_results[-1].folder and run.operator.client.has_ended != is_ended:
        raise CheckFailed(f"the last files say that the end is {not is_ended}", last)
    if not is_ended:
        return False
    later, published = world.date(last + 2), list(book.levels(INDEX, published=True))
    book.record(
        closes=[
            {"date": later, "security": company.symbol, "close": close}
            for company, close in world.days[last].closes.items()
            if not company.exit_day
        ]
    )
    outcome = book.close_day(later, run.folder / "files", [INDEX])
    if any(row.result == "failed" for row in outcome):
        raise CheckFailed(f"a close after the end fails: {outcome[0].detail}", last)
    dates = [row.date for row in book.levels(INDEX, end=later)]
    if dates[-1] > world.date(last) or list(book.levels(INDEX, published=True)) != published:
        raise CheckFailed("the levels go on after the end", last)
    return True
