"""A table of numbers from delimited text, whatever its encoding, separator and preamble."""

import codecs
import csv
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from lqla_cli.arrays import Array
from lqla_cli.errors import LqlaError
from lqla_cli.files.text_numbers import decimal_mark, is_number, number, tidy
from lqla_cli.notices import notify

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SPACES, _NONE = " ", "\0"
_SAMPLE = 400
_DIGIT = re.compile(r"\d")
Row = tuple[int, list[str]]
"""A line's number and its cells."""


@dataclass(frozen=True)
class Table:
    values: Array
    """The numeric columns. Missing values are NaN."""
    names: list[list[str]]
    """For each of them: what the header rows call it, and then its place from 1."""
    places: Array
    """For each row, its index if the blank lines below the header were rows too."""
    row_names: list[str]
    """The text that starts each row, if the first column is text."""


def read_table(data: bytes, decimal: str | None = None, *, several: bool = False) -> Table:
    """`decimal` is "." or ",", or None to find it out. `several` columns may be expected."""
    lines = [(k, line) for k, line in enumerate(re.split(r"\r*\n|\r", _decode(data)), 1)]
    comments = [(k, line.lstrip("#% \t/")) for k, line in lines if _is_comment(line)]
    lines = [(k, line) for k, line in lines if not _is_comment(line)]
    filled = [(k, line) for k, line in lines if line.strip()]
    if not filled:
        raise LqlaError("the file is empty" if not comments else "the file holds only comments")
    delimiter = _delimiter(filled, decimal, several)
    rows = [(k, _cells(line, delimiter)) for k, line in filled]
    # A row of empty cells is a blank line, unless it is the "" that stands for one empty cell.
    rows = [(k, cells) for k, cells in rows if any(cells) or len(cells) == 1]
    width, numeric = _columns(rows)
    head, body = _parts(rows, width, numeric)
    titles = {k for k, cells in head if not set(cells) <= {"", "-", "--"}}
    decimal = decimal or decimal_mark(
        ((k, cells[j]) for k, cells in body for j in numeric), delimiter
    )
    values = []
    for k, cells in body:
        values.append([number(cells[j], decimal) for j in numeric])
        if None in values[-1]:
            raise LqlaError(f"line {k}: {cells[numeric[values[-1].index(None)]]!r} is not a number")
    head += [(k, _cells(line, delimiter)) for k, line in comments if k < body[0][0]][-1:]
    names = [
        [cells[j] for _, cells in head if len(cells) > max(j, numeric[-1]) and cells[j]]
        + [str(j + 1)]
        for j in numeric
    ]
    index = {k: place for place, (k, _) in enumerate(lines)}
    places = np.array([index[k] for k, _ in body])
    return Table(
        np.array(values),
        names,
        places - max((index[k] + 1 for k in titles), default=0),
        [cells[0] for _, cells in body] * (numeric[0] > 0),
    )


def _is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "//")) and not re.match(r"\s*#(N/A|[A-Z/0]+!)", line)


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if encoding == "utf-8-sig" and even + odd > len(data[:400]) // 3:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:  # a legacy code page: they all write numbers alike
        text = data.decode("cp1252", "replace")
    text = text.rstrip("\0\x1a").replace("\ufeff", "")
    if re.search(r"[\x00-\x08\x0e-\x19]", text):
        raise LqlaError("not .npy, .npz, .mat or delimited text")
    return text


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == _SPACES:
        cells = re.findall(r'"[^"]*"|[^ \t]+', line)
    elif '"' in line and delimiter != _NONE:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    return [tidy(cell) for cell in cells]


def _delimiter(lines: list[tuple[int, str]], decimal: str | None, several: bool) -> str:
    """The separator that turns the most lines into numbers."""
    if declared := re.fullmatch(r'"?sep=(.)"?\s*', lines[0][1]):
        return declared[1]
    sample = [line[:4000] for _, line in lines[:: len(lines) // _SAMPLE + 1]]

    def merit(delimiter: str) -> float:
        rows = [_cells(line, delimiter) for line in sample]
        if delimiter != _NONE and 2 * sum(len(cells) > 1 for cells in rows) < len(rows) - 2:
            return 0
        return sum(_digits(cells) for cells in rows)

    candidates = [
        d
        for d in ("\t", ";", "|", ",", _NONE, _SPACES)
        if d == _NONE or any(d in line for line in sample)
    ]
    merits = {delimiter: merit(delimiter) for delimiter in candidates}
    best = [delimiter for delimiter in candidates if merits[delimiter] == max(merits.values())]
    if best[0] != "," or len(best) == 1:
        return best[0]
    # Both "12,5 13,5" and a column of "12,5" also read as whole numbers between commas.
    if decimal == "," or (decimal is None and _commas_are_decimal(lines, best[1], several)):
        return best[1]
    return ","


def _digits(cells: list[str]) -> int:
    """The digits in a row's numbers. A title with a few numbers among its words has none."""
    numbers = [cell for cell in cells if is_number(cell)]
    return (
        len(_DIGIT.findall("".join(numbers)))
        if len(cells) - len(numbers) <= max(len(numbers), 3)
        else 0
    )


def _commas_are_decimal(lines: list[tuple[int, str]], other: str, several: bool) -> bool:
    """For a file that reads both with commas as separators and with `other`."""
    numeric = [(k, line.strip()) for k, line in lines if all(map(is_number, _cells(line, other)))]
    split = [(k, line) for k, line in numeric if len(_cells(line, ",")) > 1]
    if not split or any(re.search(r",\s|,$|^,", line) for _, line in split):
        return not split
    if len(split) < len(numeric) or any(
        re.search(r",0\d|(^|\s)-0,|,\d+[eE]", line) for _, line in split
    ):
        return True
    header = [line for k, line in lines if k < numeric[0][0]][-1:]
    if header:
        return len(_cells(header[0], ",")) != len(_cells(split[0][1], ","))
    firsts = [line.split(",")[0] for _, line in split]
    if len(firsts) > 2 and firsts in (
        [str(k + base) for k in range(len(firsts))] for base in (0, 1)
    ):
        return False
    if several or set(firsts) == {"0"}:
        return not several
    raise LqlaError(
        f"line {split[0][0]}: {split[0][1][:40]!r} may be one number with a decimal comma, or "
        "several; give --decimal comma or --decimal point"
    )


def _columns(rows: list[Row]) -> tuple[int, list[int]]:
    """The width of the table, and the columns that hold numbers."""
    sample = [cells for _, cells in rows[:: len(rows) // _SAMPLE + 1]]
    sample = [cells for cells in sample if any(cell and is_number(cell) for cell in cells[:50])]
    widths = Counter(len(cells) for cells in sample)
    width = max(widths, key=lambda length: length * widths[length], default=0)
    sample = [cells for cells in sample if len(cells) == width][-50:]
    numeric = [
        j for j in range(width) if 2 * sum(is_number(cells[j]) for cells in sample) > len(sample)
    ]

    def is_empty(column: int, among: list[Row]) -> bool:
        return not any(column < len(cells) and cells[column] for _, cells in among)

    # Separators that only pad the rows leave empty columns at the sides.
    while len(rows) > 1 and numeric and is_empty(numeric[0], rows[len(rows) // 2 :]):
        numeric.pop(0)
    while numeric and is_empty(numeric[-1], rows):
        numeric.pop()
    if not numeric:
        raise LqlaError("the file holds no numbers")
    return width, numeric


def _parts(rows: list[Row], width: int, numeric: list[int]) -> tuple[list[Row], list[Row]]:
    """The rows above the numbers, and those with the numbers."""

    def is_data(cells: list[str]) -> bool:
        """Text in a column of numbers marks a header or a footer, unless it is a slip among
        numbers, which is then reported as one."""
        filled = [cells[j] for j in numeric if j < len(cells) and cells[j]]
        count = sum(map(is_number, filled))
        if not filled or len(cells) != width:
            return count == len(filled) and bool(filled or not any(cells))
        return 2 * count > len(filled) or (count > 0 and all(map(_DIGIT.search, filled)))

    def starts_data(cells: list[str]) -> bool:
        unitless = set(cells) <= {"", "-", "--"}
        numbered = len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]
        return is_data(cells) and not (unitless or numbered or len(cells) == 1 < width)

    first = next((k for k, (_, cells) in enumerate(rows) if starts_data(cells)), 0)
    last = next((k for k in range(len(rows), first, -1) if is_data(rows[k - 1][1])), len(rows))
    if last < len(rows):
        notify(f"the text from line {rows[last][0]} on was taken for a footer, and left out")
    for k, cells in rows[first:last]:
        if len(cells) <= numeric[-1] or any(cells[width:]):
            raise LqlaError(f"line {k} has {len(cells)} values where the others have {width}")
    return rows[:first], rows[first:last]
