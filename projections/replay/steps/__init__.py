"""The steps that change an index's holdings: corporate actions, decisions and rebalances."""
