"""The same index in other libraries. Each takes closes that are already in memory."""

import logging

import numpy as np
import pandas


def with_pandas(closes, dates):
    def run():
        level, parts = 1000.0, [pandas.Series([1000.0], closes.index[:1])]
        for start, end in zip(dates, [*dates[1:], closes.index[-1]], strict=True):
            period = closes.loc[start:end]
            values = period @ (level / closes.shape[1] / period.iloc[0])
            level = values.iloc[-1]
            parts.append(values.iloc[1:])
        return pandas.concat(parts).to_numpy()

    return run


def with_beacon(closes, dates):
    from beacon.data import DataFetcher, MarketData, ReferenceData
    from beacon.index import EqualWeighted, IndexCalculator, IndexDefinition

    logging.getLogger("beacon").setLevel(logging.ERROR)
    names, first, last = (
        list(closes.columns),
        str(closes.index[0].date()),
        str(closes.index[-1].date()),
    )
    prices = (
        closes.rename_axis(index="DATE", columns="IDENTIFIER").stack().rename("CLOSE").reset_index()
    )
    listings = pandas.DataFrame(
        {
            "IDENTIFIER": names,
            "NAME": names,
            "CURRENCY": "USD",
            "EXCHANGE": "XNYS",
            "DATE_FROM": "1990-01-01",
        }
    )
    market = MarketData.from_dataframe(prices.assign(SHARES_OUTSTANDING=10**6))
    definition = IndexDefinition(
        index_id="ALL",
        index_name="All",
        base_date=first,
        base_value=1000.0,
        currency="USD",
        eligibility_rules=[],
        weighting_scheme=EqualWeighted(),
        rebalancing_frequency="QUARTERLY",
        calendar="XNYS",
        universe_identifiers=names,
    )

    def run():
        data = DataFetcher(market, ReferenceData.from_dataframe(listings))
        return IndexCalculator(definition, data).run(end_date=last).index_levels.to_numpy()

    return run


def with_vectorbt(closes, dates):
    import vectorbt

    targets = pandas.DataFrame(np.nan, closes.index, closes.columns)
    targets.loc[dates] = 1 / closes.shape[1]

    def run():
        portfolio = vectorbt.Portfolio.from_orders(
            closes,
            targets,
            size_type="targetpercent",
            group_by=True,
            cash_sharing=True,
            call_seq="auto",
            init_cash=1000.0,
            min_size=0,
        )
        return portfolio.value().to_numpy()

    return run


def with_bt(closes, dates):
    import bt

    def run():
        steps = [
            bt.algos.RunOnDate(*dates),
            bt.algos.SelectAll(),
            bt.algos.WeighEqually(),
            bt.algos.Rebalance(),
        ]
        test = bt.Backtest(bt.Strategy("ALL", steps), closes, integer_positions=False)
        test.run()
        return test.strategy.prices.loc[closes.index].to_numpy() * 10

    return run


PEERS = {
    "pandas": with_pandas,
    "vectorbt": with_vectorbt,
    "py-beacon-kit": with_beacon,
    "bt": with_bt,
}
