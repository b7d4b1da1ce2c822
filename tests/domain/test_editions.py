"""Stores refer to editions of the shipped rule books, so a released edition must never change."""

import hashlib
import json

import pytest

from domain.rulebooks import RULEBOOKS
from domain.rulebooks.editions import EditionMerge

# The digests of each rule book's released editions, oldest first.
RELEASED = {
    "MHDP": ["750f2dcb8239"],
    "AEDW": ["3b776f585352"],
    "YMLP": ["dae1c897d093"],
    "NYDVHI": ["92225572c4c2", "ac00c09dbef6"],
    "SNDDX": ["e5f4ed3e06c7", "befeb77c0b3c"],
    "SNDDMX": ["72ee54650ddf", "0a97d781b1ad"],
    "SNDDIX": ["fb09d0e125c3", "aea82f529904"],
    "SNMDIV": ["afc18f8a2fb6", "0d5dbca53029"],
    "SNIDIV": ["c35f2d140037", "37ec216c060f"],
}


@pytest.mark.parametrize("ticker", RULEBOOKS)
def test_a_released_edition_is_still_available_unchanged(ticker):
    for edition, digest in enumerate(RELEASED[ticker], 1):
        text = json.dumps(RULEBOOKS[ticker].definition_of_edition(edition), sort_keys=True)
        assert hashlib.sha256(text.encode()).hexdigest()[:12] == digest, (
            "enter what the rule book had before under `earlier` in its RuleBook"
        )


def rules(*steps, **parameters):
    selection = [{"step": "screen", "name": name, "above": above} for name, above in steps]
    return {"formulas": {}, "parameters": parameters, "selection": selection}


def test_a_new_editions_value_is_adopted_only_where_the_user_kept_the_old_value():
    old = rules(("a", 1), ("b", 1), ("gone", 1), cap=1, floor=1)
    new = rules(("a", 2), ("added", "extra"), ("b", 2), cap=2, floor=2, extra=2)
    own = rules(("mine", 7), ("a", 1), ("b", 7), ("gone", 1), cap=1, floor=7)
    adoption = EditionMerge(old, new, own)
    assert adoption.content == rules(
        ("mine", 7), ("a", 2), ("added", "extra"), ("b", 7), cap=2, floor=7, extra=2
    )
    assert sorted(adoption.kept) == ["parameters.floor", "selection.b.above"]


def test_a_definition_with_only_the_users_own_steps_adopts_nothing():
    old, new = rules(("a", 1)), rules(("a", 2), ("added", "extra"), extra=2)
    adoption = EditionMerge(old, new, rules(("mine", 7)))
    assert (adoption.content, adoption.changed) == (rules(("mine", 7)), {})
