"""Results as strict JSON, and as CSV that is safe to open in a spreadsheet."""

import csv
import io
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any


def encode_json(value: Any) -> bytes:
    """NaN and infinity, which JSON lacks, become null."""
    return (json.dumps(_strict(value), indent=2, allow_nan=False) + "\n").encode()


def _strict(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def encode_csv(columns: Sequence[str], rows: Sequence[Mapping[str, Any]]) -> bytes:
    """UTF-8. A byte-order mark leads if there is more than ASCII, or Excel would garble it."""
    stream = io.StringIO()
    writer = csv.writer(stream)
    writer.writerow(columns)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    text = stream.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace")


def _cell(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, str) and value.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")):
        return f"'{value}"
    return _strict(value)
