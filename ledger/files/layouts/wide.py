"""Wide tables: a column of dates, then one for each security or pair."""

from domain.errors import InvalidInput, counted
from ledger.files.layouts.shapes import Layout, Wide
from ledger.files.layouts.survey import Survey


def value_columns(survey: Survey) -> list[int]:
    """All but the date, and but unnamed columns that are empty or count the rows."""
    survey.require("date")
    positions = []
    for position, heading in enumerate(survey.table.header):
        if position != survey.found["date"] and heading and not heading.startswith("Unnamed: "):
            positions.append(position)
        elif position not in (0, survey.found["date"]) and any(
            c != "" for c in survey.table.cells(position).cells
        ):
            raise InvalidInput(f"{survey.name}: column {position + 1} has values but no heading")
    return positions


def wide_layout(survey: Survey, series: str, names: dict[int, str]) -> Layout:
    if len(set(names.values())) < len(names):
        survey.refuse_repeated_headings(names)
    survey.remarks.append(f"a wide table of {counted(len(names), 'column')}")
    survey.settle_dates()
    for position in names:
        survey.settle_prices(position)
    return survey.layout(Wide(survey.columns(), series, names))
