"""The reference calculation reproduces bundles with late dividends, moved reviews and so on."""

import datetime as dt

import pytest
from hypothesis import assume, given

from ledger import Ledger
from tests.auditor import VARIANTS, Auditor
from tests.scenarios import Scenario, seeds
from tests.tiny import codes, examples


def later(scenario, date):
    """Return a date a few days later, which may be on a weekend."""
    return date + dt.timedelta(scenario.random.randint(1, 9))


def lone_dividends(scenario):
    """Return the ordinary dividends that are their security's only payment of the date."""
    payments = [row for row in scenario.actions if row["type"] in ("dividend", "special_dividend")]
    keys = [(row["security"], row["date"]) for row in payments]
    return [
        row
        for row, key in zip(payments, keys, strict=True)
        if row["type"] == "dividend" and keys.count(key) == 1
    ]


def adjust(scenario, date, security, original_date, **terms):
    row = {"date": date, "security": security, "type": "dividend_adjustment"}
    scenario.actions.append(row | {"original_date": original_date} | terms)


def own_withholding(scenario):
    for row in scenario.actions:
        if row["type"] in ("dividend", "special_dividend") and scenario.random.random() < 0.7:
            row["withholding"] = scenario.random.choice((0, 0.1, 0.45))


def dividend_adjustments(scenario):
    pick, booked = scenario.random.choice, set()
    for row in lone_dividends(scenario):
        date, terms = later(scenario, row["date"]), pick(({}, {}, {"withholding": 0.05}))
        terms |= {"amount": round(row["amount"] * pick((0.3, -0.2)), 4)}
        terms |= {"currency": row["currency"]} if "currency" in row else {}
        if (date, row["security"]) not in booked:
            booked.add((date, row["security"]))
            adjust(scenario, date, row["security"], row["date"], **terms)


def adjustment_after_deletion(scenario):
    """Pay a dividend of G, which is quoted in CAD, and adjust it once the index has deleted G."""
    days = scenario.days
    if not any(row.get("security") == "G" for row in scenario.actions + scenario.decisions):
        scenario.decisions.append({"date": days[19], "security": "G", "type": "remove"})
    scenario.actions.append({"date": days[1], "security": "G", "type": "dividend", "amount": 1})
    adjust(scenario, days[-1], "G", days[1], amount=0.4)


def adjustment_from_before_base(scenario):
    days = scenario.days
    adjust(scenario, days[1], "B", days[0] - dt.timedelta(10), amount=1.5)
    adjust(scenario, days[-2], "F", days[0], amount=-0.25)


def deferred_dividends(scenario):
    scenario.decisions += [
        {"date": row["date"], "type": "defer_dividend", "security": row["security"]}
        | {"until": later(scenario, row["date"])}
        for row in lone_dividends(scenario)
    ]


def postponed_reviews(scenario):
    days = scenario.days
    for planned in (7, 14):
        until = days[planned + scenario.random.randint(1, 4)]
        scenario.decisions.append(
            {"date": days[planned], "type": "postpone_review", "until": until}
        )


def skipped_review(scenario):
    scenario.decisions.append({"date": scenario.days[14], "type": "skip_review"})


def rebasings(scenario):
    for date, factor in zip(scenario.random.sample(scenario.days[1:-1], 2), (0.01, 3), strict=True):
        scenario.decisions.append({"date": date, "type": "rebase", "factor": factor})


def termination(scenario):
    date = scenario.days[-8] + dt.timedelta(scenario.random.randint(0, 6))
    scenario.decisions.append({"date": date, "type": "terminate"})


ADDITIONS = (
    own_withholding,
    dividend_adjustments,
    adjustment_after_deletion,
    adjustment_from_before_base,
    deferred_dividends,
    postponed_reviews,
    skipped_review,
    rebasings,
    termination,
)
SEED_BY_METHOD = {"divisor": 1, "dividend-points": 5}


def assert_same(rows, audited, scenario):
    # A float and a fraction may fall on different sides of a rounding tie.
    tolerance = 1e-8 if scenario.rounding else 1e-11
    for row, (level, divisor) in zip(rows, audited, strict=True):
        for name in VARIANTS:
            assert (row[name], row[f"{name}_divisor"]) == pytest.approx(
                (float(level[name]), float(divisor[name])), rel=tolerance
            ), (row.date, name)


@pytest.mark.parametrize("method", SEED_BY_METHOD)
@pytest.mark.parametrize("add", ADDITIONS)
def test_the_auditor_reproduces_a_bundle(new_book, tmp_path, add, method):
    scenario = Scenario(SEED_BY_METHOD[method], base_levels={"gross": 1600, "net": 1250})
    assert scenario.calculation["total_return"] == method
    without = Auditor(scenario).levels()
    add(scenario)
    audited = Auditor(scenario).levels()
    assert audited != without
    scenario.into(new_book()).bundle("X", scenario.days[-1], tmp_path / "x.jsonl")
    with Ledger.restore(tmp_path / "x.jsonl", tmp_path / "copy.db", actor="auditor") as copy:
        assert_same(copy.levels("X", unrounded=True), audited, scenario)


@examples(40)
@given(seeds)
def test_the_auditor_agrees_on_any_mix_under_every_treatment(new_book, seed):
    scenario = Scenario(seed, base_levels={"gross": 1600, "net": 1250} if seed % 2 else None)
    for add in ADDITIONS:
        if scenario.random.random() < 0.6:
            add(scenario)
    rows = scenario.into(new_book()).levels("X", unrounded=True)
    assume("counted-once" not in codes(rows))  # two events that chance made look like one
    assert_same(rows, Auditor(scenario).levels(), scenario)
