"""CSV as spreadsheets save it: any usual separator, decimal commas, a title above the header, empty rows."""

import csv
import io
import re
from collections.abc import Collection, Iterator, Mapping

from fitl_core.errors import InputError
from fitl_core.formats.fields import ANGLES, LENGTHS, Fields, split_key
from fitl_core.formats.files import FilePath

SEPARATORS = ",;\t| "
HEADER_WITHIN, HEADER_LENGTH = 30, 2000
"""The header is looked for in so many lines, and in so many characters of each."""
COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$|#+$)")
"""A spreadsheet's errors, such as #DIV/0!, are no comments."""


def find_header(text: str, known: Collection[str], aliases: Mapping[str, str]) -> tuple[int, str] | None:
    """The index of the line that names the most known columns (two at least), and its separator."""
    best, found = 1, None
    for index, line in enumerate(text.split("\n", HEADER_WITHIN)[:HEADER_WITHIN]):
        for separator in SEPARATORS:
            if separator == " " and re.search(r"[,;:\t|]", line):
                continue
            names = {split_key(title)[0] for title in line[:HEADER_LENGTH].split(separator)}
            if (score := sum(aliases.get(name, name) in known for name in names)) > best:
                best, found = score, (index, separator)
    return found


def parse_table(text: str, source: FilePath, known: Collection[str], aliases: Mapping[str, str]) -> Iterator[Fields]:
    """The rows below the header. Empty rows and those that start with # are skipped."""
    header = find_header(text, known, aliases)
    if header is None:
        raise InputError(source, "has no header row", f"Name the columns in the first line: {','.join(known)}.")
    skipped, separator = header
    body = io.StringIO(text.split("\n", skipped)[-1].lstrip("# "))
    reader = csv.reader(body, delimiter=separator, skipinitialspace=True, strict=False)
    warned: set[str] = set()
    try:
        titles = [title.strip() for title in next(reader)]
        if twice := [title for title in titles if title and titles.count(title) > 1]:
            raise InputError(source, f"the column {twice[0]!r} is given twice", "Keep one.", f"line {skipped + 1}")
        for row in reader:
            cells, where = [cell.strip() for cell in row], f"line {skipped + reader.line_num}"
            if not any(cells) or COMMENT.match(cells[0]) or cells == titles:
                continue
            if units := _units(cells):
                titles = [f"{title} {unit}".strip() for title, unit in zip(titles, units + [""] * len(titles))]
                continue
            if any(cells[len(titles) :]):
                cure = "Write decimals with a point, or separate the columns with semicolons."
                raise InputError(source, f"{len(cells)} values stand under {len(titles)} titles", cure, where)
            if separator != ",":
                cells = [re.sub(r"^([-+−]?\d*),(?=\d)", r"\1.", cell) for cell in cells]
            values = {title: cell for title, cell in zip(titles, cells) if title}
            yield Fields(values, source, known, where, aliases, warned)
    except csv.Error as error:
        where = f"line {skipped + reader.line_num}"
        raise InputError(source, f"not valid CSV ({error})", "Check the quotation marks.", where) from None


def _units(cells: list[str]) -> list[str]:
    """The units in a row that holds nothing else, such as `-, m, m, deg`."""
    units = [cell.strip("()[]- ").lower() for cell in cells]
    return units if any(units) and all(unit in ("", *LENGTHS, *ANGLES) for unit in units) else []
