"""Every definition key, action type and decision type is simulated, or listed here with a reason."""

import pytest
from pydantic import BaseModel

from domain.actions.action_types import ACTION_TYPES
from domain.definition_schema import DefinitionSchema
from domain.fact_validation import DECISION_TYPES
from tests.simulator.ledger_operator import definition
from tests.simulator.scenario import scenario

REASONS_WHY_NOT = {
    "They only choose what a review buys. test_cadence runs the shipped rule books.": (
        "rulebook edition parameters formulas schedule selection weighting replacement "
        "exclude waive set_parameter successor"
    ),
    "They say who may resolve an error, and how. test_incidents runs the policies.": (
        "governance restatement"
    ),
    "They change what is reported or blocked, and never a level.": (
        "checks publication notice identifiers launch_date calculation.trading_calendar"
    ),
    "It gives the same start as base_levels, by other figures.": "base_divisors",
}
EXCUSED = {name for names in REASONS_WHY_NOT.values() for name in names.split()}


def definition_keys():
    for name, field in DefinitionSchema.model_fields.items():
        if isinstance(field.default, BaseModel) and name not in EXCUSED:
            yield from (f"{name}.{key}" for key in type(field.default).model_fields)
        else:
            yield name


@pytest.fixture(scope="module")
def simulated():
    names = set()
    for vendor in map(scenario, range(100)):
        for name, value in definition(vendor.world).items():
            names |= {name} if value else set()
            names |= {f"{name}.{key}" for key in value} if isinstance(value, dict) else set()
        names |= {report.row.get("type") for report in vendor.reports if report.is_true}
    return names


def test_each_key_action_and_decision_is_simulated_or_has_a_reason(simulated):
    everything = {*definition_keys(), *ACTION_TYPES, *DECISION_TYPES}
    assert everything - simulated == EXCUSED
