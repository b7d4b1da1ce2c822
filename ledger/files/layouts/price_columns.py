"""Choose a price history's column of closes, and determine what those closes are adjusted for."""

from typing import NamedTuple

from domain.errors import InvalidInput
from domain.option_spelling import read_option
from ledger.files.cells.text import heading_key
from ledger.files.layouts import column_synonyms
from ledger.files.layouts.layout_builder import LayoutBuilder
from ledger.files.layouts.unused_columns import UNADJUSTED_CLOSE, prefer_matching_column
from ledger.files.layouts.vendor_layout import VendorLayout


class PriceBasis(NamedTuple):
    """What a file's closes are adjusted for.

    Attributes:
        name: "raw" (as traded), "split-adjusted", or "adjusted" (for dividends too).
        caveat: A warning for the user about the adjustment, if one is due.
    """

    name: str
    caveat: str | None = None


_ADJUSTED = PriceBasis(
    "adjusted",
    "adjusted closes are loaded with no actions: record no dividends or splits for these dates",
)


_LISTS_NO_SPLITS = (
    "the prices are adjusted for splits, which the file does not list: they are as traded only since "
    "the security's last split (if no price in the file was adjusted, add {raw})"
)


def price_basis(builder: LayoutBuilder, only_actions: bool) -> PriceBasis:
    """Choose the column of closes, and return what it is adjusted for.

    The user's `prices` option decides first, then the column's heading, then the vendor layout.
    Without any of these, the closes are taken to be as traded.

    Raises:
        InvalidInput: The file has only closes that are adjusted for dividends, and the user did
            not ask for those.
    """
    asked = builder.options.prices
    is_headed_raw = asked in (None, "raw") and prefer_matching_column(
        builder, "close", UNADJUSTED_CLOSE
    )
    _choose_close(builder)
    if asked == "adjusted":
        return _ADJUSTED
    if asked == "split-adjusted":
        return _split_adjusted(builder, "")
    if asked == "raw":
        return PriceBasis("raw")
    # To name an adjusted column as the close is to ask for adjusted prices.
    is_headed_adjusted = heading_key(builder.heading("close")) in column_synonyms.CLOSES["adjusted"]
    if is_headed_adjusted and not _is_described_by_own_layout(builder):
        return _ADJUSTED
    if is_headed_raw and "dividend" in builder.found:
        dividends = builder.heading("dividend")
        return PriceBasis(
            "raw",
            f"the unadjusted close is used, but the dividends in {dividends!r} may be adjusted for "
            "splits as the other close is: check that they are as paid",
        )
    if is_headed_raw or builder.vendor_layout is None:
        return PriceBasis("raw")
    return _basis_from_layout(builder, builder.vendor_layout, only_actions)


def _is_described_by_own_layout(builder: LayoutBuilder) -> bool:
    """Return whether a layout both chose the column of closes and says what it is adjusted for."""
    layout = builder.vendor_layout
    if layout is None or "close" in builder.options.columns:
        return False
    return layout.prices is not None and builder.is_named("close")


def _basis_from_layout(
    builder: LayoutBuilder, layout: VendorLayout, only_actions: bool
) -> PriceBasis:
    """Return what the vendor layout says that the closes are adjusted for, with its warning."""
    if layout.prices in (None, "raw"):
        return PriceBasis("raw", layout.warning_text() or None)
    if layout.refusal_without_adjusted and "adjusted" not in builder.found and not only_actions:
        raise _refusal(builder, layout.refusal_without_adjusted)
    if layout.prices == "adjusted":
        return PriceBasis("adjusted", layout.warning_text() or _ADJUSTED.caveat)
    return _split_adjusted(builder, layout.warning_text())


def _choose_close(builder: LayoutBuilder) -> None:
    """Read the adjusted close as the close, if the user asked for adjusted prices.

    Otherwise a file whose only close is the adjusted one is refused.
    """
    found, options = builder.found, builder.options
    if "adjusted" not in found:
        return
    if options.prices == "adjusted" and "close" not in options.columns:
        found["close"] = found.pop("adjusted")
    elif "close" not in found:
        raise _refusal(builder, f"it has only the adjusted column {builder.heading('adjusted')!r}")


def _split_adjusted(builder: LayoutBuilder, warning: str) -> PriceBasis:
    """Mark a file's closes as split-adjusted, warning if the splits to undo may be unknown.

    They may be if the file has no column of splits, or if the user filters some of its rows out.
    """
    if "split" not in builder.found:
        return PriceBasis(
            "split-adjusted", warning or _LISTS_NO_SPLITS.format(raw=read_option("prices", "raw"))
        )
    if builder.filter_columns - {builder.found.get("security")}:
        return PriceBasis(
            "split-adjusted", "a split in the rows that are left out cannot be undone"
        )
    return PriceBasis("split-adjusted")


def _refusal(builder: LayoutBuilder, why: str) -> InvalidInput:
    """Return the error for a file that has no closes as traded."""
    return InvalidInput(
        f"{builder.name} has no closes as traded: {why}. An index on adjusted prices would count each "
        f"dividend twice. To load them anyway, with no actions, add {read_option('prices', 'adjusted')}"
    )
