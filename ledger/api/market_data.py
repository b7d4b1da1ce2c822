"""Questions about the market data itself."""

from domain.dates import BEGINNING, END, DateLike, date_range, from_ordinal
from domain.errors import NotFound
from domain.findings import in_order
from domain.series import CLOSES
from ledger.api.base import Base
from ledger.journal.journal import KnownAt
from ledger.results.rows import Rows
from projections.checks.ranges import check_securities
from projections.checks.rates import check_rates


class MarketData(Base):
    def check(
        self,
        start: DateLike | None = None,
        end: DateLike | None = None,
        *,
        security: str | None = None,
        known_at: KnownAt = None,
    ) -> Rows:
        """Closes, actions and rates that are possible but suspicious, the most alarming first."""

        market, (first, last) = self._market(known_at), date_range(start, end)
        if security is None:
            securities = sorted(
                {*market.all_securities(), *market.dividends, *market.other_actions}
            )
            findings = check_rates(market, None, first, last)
        else:
            self.securities(security, known_at=market.commit)
            securities, findings = market.identity.ever_called(security), []
        findings += check_securities(market, securities, first, last)
        return Rows._of(
            ("check", "security", "date", "message", "severity", "remedy"),
            [
                (f.code, f.security, f.date, f.message, f.severity, f.remedy)
                for f in in_order(findings)
            ],
            market.commit,
        )

    def securities(self, security: str | None = None, *, known_at: KnownAt = None) -> Rows:
        """Each security that has had this symbol or ISIN; by default all that have closes."""
        market = self._market(known_at)
        identity = market.identity
        found = market.all_securities() if security is None else identity.ever_called(security)
        closes, rows = market.series(CLOSES, found), []
        for each in found:
            days, _ = closes.column(each)
            about = [market.field(name).on(each, END) for name in ("name", "isin", "currency")]
            if len(days) or (
                each in identity.holders(identity.names(each)[0][1])
                and (any(about) or market.actions(each))
            ):
                former = " ".join(symbol for _, symbol in identity.names(each)[:-1])
                span = [from_ordinal(day) for day in days[[0, -1]]] if len(days) else [None, None]
                left = identity.departure(each, END)
                rows.append(
                    (
                        identity.symbol(each, END),
                        former,
                        *about,
                        *span,
                        left and f"{left.type} {left.date}",
                    )
                )
        if security is not None and not rows:
            raise NotFound(f"no security is known as {security}")
        columns = (
            "security",
            "formerly",
            "name",
            "isin",
            "currency",
            "first_close",
            "last_close",
            "left",
        )
        return Rows._of(
            columns, sorted(rows, key=lambda row: (row[0], row[5] or BEGINNING)), market.commit
        )
