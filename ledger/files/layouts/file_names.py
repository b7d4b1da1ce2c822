"""The security that a file's name stands for."""

import re

from ledger.files.layouts.vendors import VENDORS

_GENERIC_NAME = re.compile(
    r"(?i)(closes?|prices?|data|history|historical.*|quotes?|table|download|export|sheet|book|eod|daily"
    r"|dividends?|splits?|actions?|standard "
    r"input|stdin|input|file)?([\W_]*\d{4}[-_]?\d\d[-_]?\d\d| ?\(\d+\)|\d?)"
)


def security_in_name(stem: str | None) -> str | None:
    if stem is None or _GENERIC_NAME.fullmatch(stem):
        return None
    for vendor in VENDORS:
        if vendor.file_name and (found := re.fullmatch(vendor.file_name, stem)):
            return found[1].upper() if vendor.file_name_is_lowered else found[1]
    return stem
