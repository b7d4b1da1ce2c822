"""Which column is the close, and what it has been adjusted for."""

from typing import NamedTuple

from domain.errors import InvalidInput
from domain.remedy_wording import read_option
from ledger.files.cells.text import key
from ledger.files.layouts import column_synonyms
from ledger.files.layouts.layout_builder import Survey
from ledger.files.layouts.unused_columns import UNADJUSTED_CLOSE, take_likely


class PriceBasis(NamedTuple):
    name: str  # one of PRICE_BASES
    caveat: str | None = None


_ADJUSTED = PriceBasis(
    "adjusted",
    "adjusted closes are loaded with no actions: record no dividends or splits for these dates",
)


_LISTS_NO_SPLITS = (
    "the prices are adjusted for splits, which the file does not list: they are as traded only since "
    "the security's last split ({raw} says that they are)"
)


def price_basis(survey: Survey, only_actions: bool) -> PriceBasis:
    """As the user says, else as a heading says, else as the vendor's layout does."""
    asked, layout = survey.options.prices, survey.described
    is_raw = asked in (None, "raw") and take_likely(survey, "close", UNADJUSTED_CLOSE)
    _choose_close(survey)
    # To name an adjusted column as the close is to ask for it.
    named = key(survey.heading("close")) in column_synonyms.CLOSES["adjusted"]
    if asked == "adjusted" or (named and not asked):
        return _ADJUSTED
    if asked == "split-adjusted":
        return _split_adjusted(survey, "")
    if is_raw and survey.found.keys() & {"dividend"} and not asked:
        dividends = survey.heading("dividend")
        return PriceBasis(
            "raw", f"if {dividends!r} is adjusted as the other close is, so are the dividends read"
        )
    if asked or is_raw or layout is None or layout.prices in (None, "raw"):
        return PriceBasis(
            "raw", None if asked or is_raw or layout is None else layout.worded_warning() or None
        )
    if layout.refusal_without_adjusted and "adjusted" not in survey.found and not only_actions:
        raise _refusal(survey, layout.refusal_without_adjusted)
    if layout.prices == "adjusted":
        return PriceBasis("adjusted", layout.worded_warning() or _ADJUSTED.caveat)
    return _split_adjusted(survey, layout.worded_warning())


def _choose_close(survey: Survey) -> None:
    found, options = survey.found, survey.options
    if "adjusted" not in found:
        return
    if options.prices == "adjusted" and "close" not in options.columns:
        found["close"] = found.pop("adjusted")
    elif "close" not in found:
        raise _refusal(survey, f"it has only the adjusted column {survey.heading('adjusted')!r}")


def _split_adjusted(survey: Survey, warning: str) -> PriceBasis:
    if "split" not in survey.found:
        return PriceBasis(
            "split-adjusted", warning or _LISTS_NO_SPLITS.format(raw=read_option("prices", "raw"))
        )
    if survey.filtered_by - {survey.found.get("security")}:
        return PriceBasis(
            "split-adjusted", "a split in the rows that are left out cannot be undone"
        )
    return PriceBasis("split-adjusted")


def _refusal(survey: Survey, why: str) -> InvalidInput:
    return InvalidInput(
        f"{survey.name} has no closes as traded: {why}. An index on adjusted prices would count each "
        f"dividend twice. To load them anyway, with no actions, add {read_option('prices', 'adjusted')}"
    )
