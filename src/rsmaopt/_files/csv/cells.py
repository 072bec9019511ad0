"""Numbers as MATLAB, Python, spreadsheets and people write them into a cell."""

import math
import re
import unicodedata

_DIGITS = r"(?:\d+(?:[.,]\d+|\.)?|[.,]\d+)(?:e[-+]?\d+)?"
_REAL = re.compile(rf"[-+]?{_DIGITS}")
_COMPLEX = re.compile(
    rf"(?:(?P<real>[-+]?{_DIGITS})\s*(?=[-+]))?(?P<sign>\+\s*-|[-+]?)\s*"
    rf"(?:(?P<before>{_DIGITS})(?:\s*\*\s*)?(?:im|[ij])|[ij]\*?(?P<after>{_DIGITS})?)"
)
_LIKE_NUMBER = re.compile(
    r"[-+(\[=\s]*[.,]?\d|[-+(]*(nan|inf|infinity|n/?a|null|none|)(?![a-z])\W*$|\(?nan[-+]"
)
_SPREADSHEET_ERROR = re.compile(r"#(n/a|nv|name\?|[a-z/0]+!|#+$)", re.IGNORECASE)
_JULIA_EXPONENT = re.compile(r"(?<=\d)f(?=-?\d)")  # 1.5f0 is a Float32
_LONGEST = 200  # characters of a number
_DASHES = str.maketrans("−–‐‑", "----")


def clean(cell: str) -> str:
    """A cell in lower case and plain characters, without what marks it as text in a spreadsheet."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_DASHES).replace("\ufeff", "")
    return cell.strip().strip("'").lower()


def parse(cell: str) -> complex | float | None:
    """A cell's number: a float unless it is written with i or j. None if it holds no number."""
    text = clean(cell)
    if len(text) > _LONGEST:
        return None
    if "f" in text:
        text = _JULIA_EXPONENT.sub("e", text)
    if _REAL.fullmatch(text):
        return _float(text)
    if text.startswith("(") and text.endswith(")"):  # never around a real number: (0.5) may mean −0.5
        text = text[1:-1].strip()
    match = _COMPLEX.fullmatch(text)
    if match is None:
        return None
    imaginary = _float(match["before"] or match["after"] or "1")
    return complex(_float(match["real"] or "0"), -imaginary if "-" in match["sign"] else imaginary)


def _float(text: str) -> float:
    return float(text.replace(",", "."))


def is_whole(cell: str) -> bool:
    """Whether a cell holds digits only, as the number of a row or column does."""
    return clean(cell).isdecimal()


def is_word(cell: str) -> bool:
    """Whether a cell is a name or a title: no number, and no damaged or missing one."""
    return parse(cell) is None and not _LIKE_NUMBER.match(clean(cell)[:_LONGEST]) and not is_error(cell)


def is_error(cell: str) -> bool:
    """Whether a cell starts with a spreadsheet's error value, such as #N/A."""
    return _SPREADSHEET_ERROR.match(cell.strip()) is not None


class NumberReader:
    """Reads the numbers of one file, which must all use the same decimal mark."""

    def __init__(self) -> None:
        self._marks: dict[str, str] = {}

    def read(self, cell: str, line: int, column: str | int) -> complex | float:
        """Return a cell's finite number, or raise a ValueError that says where it is."""
        value = parse(cell)
        if value is None or not (math.isfinite(value.real) and math.isfinite(value.imag)):
            fault = f"holds {cell[:40]!r}, which is not a finite number" if cell else "is empty"
            raise ValueError(f"line {line}, column {column} {fault}")
        for mark in ".,":
            if mark in cell and mark not in self._marks:
                self._marks[mark] = f"{cell!r} in line {line}"
        if len(self._marks) > 1:
            raise ValueError(
                f"it has both {self._marks['.']} and {self._marks[',']}, so one mark may group "
                "thousands; write all numbers with the same decimal mark"
            )
        return value
