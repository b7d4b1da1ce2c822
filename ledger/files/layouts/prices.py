"""Which column is the close, and what it has been adjusted for."""

from typing import NamedTuple

from domain.errors import InvalidInput
from domain.findings import Doubt
from domain.remedies import read_option
from ledger.files.cells.text import key
from ledger.files.layouts import synonyms
from ledger.files.layouts.survey import Survey
from ledger.files.layouts.vendor import Vendor
from ledger.files.layouts.vendors import YAHOO


class Basis(NamedTuple):
    name: str  # one of PRICE_BASES
    caveat: str | None = None


_ADJUSTED = Basis(
    "adjusted",
    "adjusted closes are loaded with no actions: record no dividends or splits for these dates",
)


def price_basis(survey: Survey, only_actions: bool) -> Basis:
    """As the user says, else as the vendor's layout shows."""
    _choose_close(survey)
    asked = survey.options.prices
    # To name an adjusted column as the close is to ask for it.
    named = key(survey.heading("close")) in synonyms.CLOSES["adjusted"]
    if asked == "adjusted" or (named and not asked):
        return _ADJUSTED
    if asked:
        return Basis("raw") if asked == "raw" else _split_adjusted(survey, YAHOO)
    vendor = next((each for each in survey.vendors() if each.prices), None)
    if vendor is None:
        return Basis("raw")
    if vendor.refusal_without_adjusted and "adjusted" not in survey.found and not only_actions:
        raise _refusal(survey, vendor.refusal_without_adjusted)
    if vendor.prices == "split-adjusted":
        return _split_adjusted(survey, vendor)
    if warning := vendor.worded_warning():
        survey.warn(Doubt.ADJUSTED_PRICES, warning)
    return Basis("raw")


def _choose_close(survey: Survey) -> None:
    found, options = survey.found, survey.options
    if "adjusted" not in found:
        return
    if options.prices == "adjusted" and "close" not in options.columns:
        found["close"] = found.pop("adjusted")
    elif "close" not in found:
        raise _refusal(survey, f"it has only the adjusted column {survey.heading('adjusted')!r}")


def _split_adjusted(survey: Survey, vendor: Vendor) -> Basis:
    return Basis("split-adjusted", None if "split" in survey.found else vendor.worded_warning())


def _refusal(survey: Survey, why: str) -> InvalidInput:
    return InvalidInput(
        f"{survey.name} has no closes as traded: {why}. An index on adjusted prices would count each "
        f"dividend twice. To load them anyway, with no actions, add {read_option('prices', 'adjusted')}"
    )
