"""Libraries that take longer to load than most commands take to run, loaded on first use."""

from typing import TYPE_CHECKING

from domain.lazy import on_first_use

__all__ = ["exchange_calendars", "pandas", "pyarrow", "python_calamine", "shutil"]

if TYPE_CHECKING:
    import shutil

    import exchange_calendars
    import pandas
    import pyarrow
    import python_calamine
else:
    __getattr__ = on_first_use("", *__all__)
