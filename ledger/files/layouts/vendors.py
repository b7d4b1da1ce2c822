"""All that is known about each vendor's files. docs/files.md tells users the same."""

from ledger.files.layouts.vendor import RatesBase, Sign, Vendor
from ledger.files.tables.headings import Stacking

_LISTS_NO_SPLITS = (
    "this vendor adjusts past prices for splits, and lists none: the closes are as traded "
    "only since the security's last split ({raw} says that they are)"
)

YAHOO = Vendor(
    name="Yahoo's site",
    signs=[Sign(taken={"adjusted": "Adj Close"}, lacks=["split"])],
    prices="split-adjusted",
    warning="Yahoo's Close is adjusted for splits, which this file does not list: it is as "
    "traded only since the security's last split ({raw} says that it is)",
)

# The earlier wins: among one column's synonyms, and where a file shows two vendors' signs.
VENDORS = (
    Vendor(
        name="Quandl WIKI",
        synonyms={"closes": {"dividend": "Ex-Dividend", "split": "Split Ratio"}},
    ),
    Vendor(
        name="Alpha Vantage",
        synonyms={"closes": {"dividend": "dividend_amount", "split": "split_coefficient"}},
    ),
    Vendor(
        name="Tiingo",
        synonyms={"closes": {"dividend": "divCash", "split": "splitFactor"}},
    ),
    Vendor(
        name="Bloomberg",
        synonyms={
            "closes": {"close": "PX_LAST", "volume": "PX_VOLUME"},
            "fx": {"rate": "PX_LAST"},
            "levels": {"level": "PX_LAST"},
        },
        other_prices=["PX_OPEN", "PX_HIGH", "PX_LOW"],
        owner_mark=r"\S (Equity|Index|Curncy|Comdty|Pfd)$",  # the yellow key
        signs=[Sign(taken={"close": "PX_LAST"})],
        # The formula sits in the first date's cell, and is often saved without its value.
        may_lack_first_date=True,
    ),
    Vendor(
        name="yfinance",
        synonyms={
            "closes": {"dividend": "Dividends", "split": "Stock Splits"},
            "actions": {"ratio": "Stock Splits"},
        },
        stacking=Stacking(
            labels=frozenset({"price", "ticker"}),
            vague_labels=frozenset({"", "attributes", "symbols"}),
            fields=frozenset({"close", "adjclose"}),
        ),
        signs=[Sign(headings=["Stock Splits"]), Sign(headings=["Close"], stacked=True)],
        prices="split-adjusted",
        warning=YAHOO.warning,
        refusal_without_adjusted="it is a yfinance download with no Adj Close column, so its Close "
        "is auto-adjusted for dividends and splits (download it again with auto_adjust=False)",
    ),
    YAHOO,
    Vendor(
        name="Yahoo's dividends",
        signs=[Sign(kind="actions", taken={"amount": "Dividends"}, lacks=["type"])],
        warning="Yahoo's dividends are adjusted for later splits: import its history instead, "
        "to undo that",
    ),
    Vendor(
        name="Nasdaq.com",
        synonyms={
            "closes": {"close": "Close/Last"},
            "actions": {"date": "Ex/EFF Date"},
            "levels": {"level": "Close/Last"},
        },
        signs=[Sign(headings=["Close/Last"])],
        prices="raw",
        warning=_LISTS_NO_SPLITS,
    ),
    Vendor(
        name="Investing.com",
        file_name=r"(?s)(.*) Historical Data",
        signs=[Sign(headings=["Vol.", "Change %"])],
        prices="raw",
        warning=_LISTS_NO_SPLITS,
    ),
    Vendor(
        name="Stooq",
        file_name=r"([a-z0-9^-]+)(_[a-z]{2})?_d",
        file_name_is_lowered=True,
        signs=[Sign(name_ends="_d.csv")],
        prices="raw",
        warning=_LISTS_NO_SPLITS,
    ),
)

ECB = RatesBase(
    base="EUR",
    witness="USD",
    lowest=0.8,  # the range since 1999
    highest=1.65,
    sure_from=20,
    warning="taken for the ECB's rates for one euro; if they are not, give {base}",
)
