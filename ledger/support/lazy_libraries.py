"""Imports slow libraries on first use, since some take longer to load than a command takes to run.

Use a library as an attribute of this module, such as `lazy_libraries.pandas`.
"""

from typing import TYPE_CHECKING

from domain.lazy_imports import on_first_use

__all__ = [
    "distributed",
    "exchange_calendars",
    "futures",
    "jinja2",
    "jmespath",
    "multiprocessing",
    "openpyxl",
    "pandas",
    "parquet",
    "pyarrow",
    "pydantic",
    "python_calamine",
    "shutil",
    "sqlite_utils",
    "tomli_w",
    "xlrd",
]

if TYPE_CHECKING:
    import multiprocessing
    import shutil
    from concurrent import futures

    import distributed
    import exchange_calendars
    import jinja2
    import jmespath
    import openpyxl
    import pandas
    import pyarrow
    import pydantic
    import python_calamine
    import sqlite_utils
    import tomli_w
    import xlrd
    from pyarrow import parquet
else:

    def __getattr__(name: str) -> object:
        package_prefix = {"parquet": "pyarrow.", "futures": "concurrent."}.get(name, "")
        return on_first_use(package_prefix, *__all__)(name)
