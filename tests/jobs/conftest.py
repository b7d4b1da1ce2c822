import pytest


@pytest.fixture
def eventful_day(tiny):
    """C replaces B after the close of the 7th, A splits on the 8th, and a rebalance is fixed."""
    return tiny(
        "100 110",
        C="50 50",
        actions="8 A split new=2 old=1; 15 C dividend amount=1; 15 B dividend amount=1",
        decisions="7 replace B related=C reason=Takeover",
        rebalances="10 A 1 fixing_date=7",
        definition={"rounding": {"level": 2}},
    )


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"
