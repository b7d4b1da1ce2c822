"""The reference data fields that an index reads, worked out from its definition."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from domain.reviews.rules import Rules
from projections.reviews.market_snapshot import DERIVED_FROM_FIELDS, NEVER_SUPPLIED, SUPPLIED_AS


def input_fields(definition: Mapping[str, Any]) -> dict[str, list[str]]:
    """Return every field that a reference file can supply to an index, with what reads the field.

    Args:
        definition: The index's definition, with the keys of its TOML file.

    Returns:
        The readers of each field, by field name in alphabetical order. A reader is the name of a
        review step, of a field that is derived from this field, or of a key of the definition.
    """
    rules = Rules.model_validate(
        {name: definition[name] for name in Rules.model_fields if name in definition}
    )
    readers: dict[str, list[str]] = defaultdict(list)

    def add(name: str, reader: str) -> None:
        supplied_as = SUPPLIED_AS.get(name, name)
        if name not in NEVER_SUPPLIED and reader not in readers[supplied_as]:
            readers[supplied_as].append(reader)
        for source in DERIVED_FROM_FIELDS.get(name, ()):
            add(source, name)

    for step in rules.steps:
        for name in rules.fields_in(step.formulas()):
            add(name, step.title)
    for name in rules.fields_in(rules.replacement.formulas()):
        add(name, "[replacement]")
    if rules.replacement.flag_cuts_over is not None:
        add("dividend_discontinued", "[replacement]")
    add("currency", "close")
    if definition.get("variants", {}).get("net"):
        add("country", "[withholding]")
    return dict(sorted(readers.items()))
