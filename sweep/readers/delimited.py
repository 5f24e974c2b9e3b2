"""Reads text whose cells are parted by commas, semicolons, tabs, bars or spaces."""

import csv
import itertools
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO

import numpy as np

from ...models.errors import InputError, InputWarning
from ...models.tables import TableKind
from . import body
from .conversion import Batch, Converter
from .files import encoding_is_assumed, open_text
from .headers import key_of
from .layout import HEAD_LINES, Layout, Row, best_layout, read_heading
from .settings import Settings
from .units import parse_unit

MAX_LINE = 100_000
_CHUNK = 1 << 19
# Two spaces stand for columns that are aligned, and whose cells may hold single spaces.
_SEPARATORS = ("\t", ";", ",", "|", " ", "  ")
# A spreadsheet's error values start with # too.
_COMMENT = re.compile(r"\s*#(?!N/A|NV\b|[A-Z/0]+[!?]|#+\s*([,;\t]|$))")
_NOT_A_ROW = re.compile(r"[\s\x1a]*(```\w*|[-=_*+| \t]*[-=_]{3}[-=_*+| \t]*)?\s*")
_WORD = re.compile(r'"([^"]*)"|(\d[-/.\d]{7,9} \d\d?:\d\d\S*|[(\[][^)\]]*[)\]]+|\S+)')
_REMARKS = re.compile(r"(note|comment|remark|description)s?|")


def read_delimited(path: Path, start: bytes, kind: TableKind, settings: Settings) -> body.Contents:
    where = f"{path}, line"
    if settings.sheet:
        raise InputError(f"{path} is a text file, which has no sheets. Leave sheet out.")
    _refuse_too_many_lines(path, kind)
    with open_text(path, start, settings.encoding) as file:
        chunks = _chunks(file, where)
        head: list[str] = []
        while len(head) < HEAD_LINES and (chunk := next(chunks, None)):
            head += chunk
        separator, layout = _find_table(path, head[:HEAD_LINES], kind, settings)
        fields = read_heading(where, layout, kind, settings)
        converter = Converter(where, fields, settings.decimal, continental=separator == ";")
        text = _Body(converter, separator, layout)
        batches = text.batches(itertools.chain([head[layout.lines_above :]], chunks))
        contents = body.collect(converter, batches, layout.headers, kind)
    body.warn_of_comments(where, text.comments)
    labels = [values.tolist() for values in contents.columns.values() if values.dtype.kind == "U"]
    foreign = next((text for text in itertools.chain(*labels) if not text.isascii()), None)
    if foreign and not settings.encoding and encoding_is_assumed(path, start):
        warnings.warn(
            f"{path} is not UTF-8, so it is read as Windows-1252. If {foreign!r} looks wrong, "
            'set its encoding, as in encoding = "cp1251".',
            InputWarning,
            stacklevel=2,
        )
    return contents


def _refuse_too_many_lines(path: Path, kind: TableKind) -> None:
    """Count line ends first: that is fifty times as fast as reading up to the limit."""
    most, count = kind.max_rows + HEAD_LINES, 0
    if path.stat().st_size > most:
        with path.open("rb") as file:
            while block := file.read(_CHUNK):
                if (count := count + block.count(b"\n")) > most:
                    raise body.too_many_rows(str(path), kind)


def _chunks(file: TextIO, where: str) -> Iterator[list[str]]:
    count = 0
    while text := file.read(_CHUNK):
        text += file.readline(MAX_LINE + 1)
        lines = text.replace("\ufeff", "").removesuffix("\n").split("\n")
        if max(map(len, lines)) > MAX_LINE:
            line = count + 1 + next(i for i, line in enumerate(lines) if len(line) > MAX_LINE)
            raise InputError(f"{where} {line} is longer than the limit of {MAX_LINE:,} characters.")
        count += len(lines)
        yield lines


def _find_table(
    path: Path, head: Sequence[str], kind: TableKind, settings: Settings
) -> tuple[str, Layout]:
    """Try each separator, and keep the one under which the file is most like the table wanted."""
    options = []
    for separator in _SEPARATORS:
        if separator != "\t" and not any(separator[0] in line or "\t" in line for line in head):
            continue
        if layout := best_layout(list(_head_rows(head, separator)), kind, settings):
            options.append((separator, layout))
    if not options:
        raise InputError(f"{path} has no table in its first {HEAD_LINES:,} lines: it is empty.")
    separator, layout = max(options, key=lambda option: option[1].score)
    if not layout.score.complete and any("\0" in line for line in head):
        raise InputError(f"{path} is not a text file. Save it as CSV or xlsx.")
    return separator, layout


def _head_rows(head: Sequence[str], separator: str) -> Iterator[Row]:
    for index, line in enumerate(head):
        comment = bool(_COMMENT.match(line))
        if _NOT_A_ROW.fullmatch(line):
            continue
        line = line.lstrip("# ") if comment else line
        if separator == " ":
            cells = _header_words(line)
        elif separator == "  ":
            cells = _aligned_cells(line)
        else:
            # A header cell may be wrapped over a few lines. A title's stray quote is just text.
            try:
                cells = _quoted_cells(iter([line, *head[index + 1 : index + 4]]), separator)[0]
            except csv.Error:
                cells = line.split(separator)
        if any(cell.strip() for cell in cells):
            yield Row(index + 1, cells, comment)


def _quoted_cells(lines: Iterator[str], separator: str) -> tuple[list[str], int]:
    """The next row, and how many lines it takes."""
    padded = (re.sub(rf'" +(?={re.escape(separator)}|$)', '"', line) + "\n" for line in lines)
    reader = csv.reader(padded, delimiter=separator, skipinitialspace=True, strict=True)
    return next(reader), reader.line_num


def _words(line: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(line)]


def _header_words(line: str) -> list[str]:
    """Split at spaces, but keep "El error (deg)" together."""
    cells: list[str] = []
    for word in _words(line):
        continues = word.lower() in ("error", "err", "deg", "mrad", "rad") or word[:1] in ("(", "[")
        named = cells and cells[-1][:1].isalpha() and not parse_unit(cells[-1])
        if continues and named:
            cells[-1] += f" {word}"
        else:
            cells.append(word)
    return cells


def _aligned_cells(line: str) -> list[str]:
    cells = re.split(r"\s{2,}|\t", line.strip())
    numbers_only = re.fullmatch(r"[-+−\d\s.,eE]*", line)
    return line.split() if numbers_only else cells


@dataclass
class _Body:
    """The lines under the header. NumPy parses the runs that are plain, and csv the rest."""

    converter: Converter
    separator: str
    layout: Layout
    comments: list[int] = field(default_factory=list)

    def batches(self, chunks: Iterator[list[str]]) -> Iterator[Batch]:
        line, last = self.layout.lines_above + 1, []
        for lines in chunks:
            # The first rows settle the decimal mark, and the last may be a summary.
            batch = self._plain(lines, line) if self.converter.mark else None
            if batch is None:
                rows = list(self._rows(lines, line, lambda: next(chunks, [])))
                last = (last + rows)[-10:]
                batch = body.batch_of(rows, self.converter.fields)
            else:
                last = list(self._rows(lines[-10:], line + len(lines[:-10]), list))
            line += len(lines)
            yield batch
        body.refuse_summary(self.converter.rows, last, self.layout, self.converter.fields)

    def _plain(self, lines: list[str], first: int) -> Batch | None:
        """The lines as arrays, if each is a whole row with a bare number in every column read."""
        fields, text = self.converter.fields, "\n".join(lines)
        places = body.places_of(fields)
        if len(places) > len(fields) or any(field.column.text for field in fields):
            return None
        if "#" in text or lines[-1].count('"') % 2 or not text.strip():
            return None
        if self.converter.mark == "," and self.separator == ",":
            return None
        if self.converter.mark == ",":  # a point in a number then fails, as it should
            text = text.replace(".", "?").replace(",", ".")
        width = max(len(self.layout.headers), len(self.layout.rows[self.layout.first].cells))
        try:
            rows = np.loadtxt(
                text.replace("−", "-").split("\n"),
                dtype=[(str(i), "f8" if i in places else "U1") for i in range(width)],
                delimiter=self.separator.strip(" ") or None,
                quotechar='"',
                comments=None,
                ndmin=1,
            )
        except ValueError:
            return None
        numbers: Sequence[int] = range(first, first + len(lines))
        if len(rows) < len(lines):
            numbers = np.flatnonzero(list(map(len, lines))) + first  # type: ignore[assignment]
        cells = {place: rows[str(place)] for place in places}
        beyond = [rows[str(i)] != "" for i in range(len(self.layout.headers), width)]
        if len(rows) != len(numbers) or np.any(beyond) or not np.isfinite([*cells.values()]).all():
            return None
        return Batch(numbers, cells)

    def _rows(self, lines: list[str], first: int, more: Callable[[], list[str]]) -> Iterator[Row]:
        """Parse line by line. `lines` is extended if a quoted cell runs past its end."""
        index, width = 0, len(self.layout.headers)
        while index < len(lines):
            line, number, taken = lines[index], first + index, 1
            if _COMMENT.match(line):
                self.comments.append(number)
                cells = []
            elif _NOT_A_ROW.fullmatch(line):
                cells = []
            elif not self.separator.strip(" "):
                cells = _words(line)
                cells = (
                    cells
                    if len(cells) == width
                    else _aligned_cells(line)
                    if "  " in line
                    else cells
                )
            elif '"' in line:
                cells, taken = self._quoted(lines, index, number, more)
            else:
                cells = line.split(self.separator)
            index += taken
            row = Row(number, cells)
            if "".join(cells).strip() and not body.is_repeated_heading(row, self.layout):
                if len(cells) != width:
                    self._check_width(row)
                yield row

    def _quoted(
        self, lines: list[str], index: int, number: int, more: Callable[[], list[str]]
    ) -> tuple[list[str], int]:
        def onward() -> Iterator[str]:
            for ahead in itertools.count(index):
                if ahead == len(lines):
                    lines.extend(more())
                if ahead == len(lines):
                    return
                yield lines[ahead]

        try:
            cells, taken = _quoted_cells(onward(), self.separator)
        except csv.Error:
            cells, taken = [], 0
        # Two stray quotes, such as ditto marks, would swallow the rows between them.
        width = len(self.layout.headers)
        whole = [
            line.count(self.separator) >= max(width - 1, 1) for line in lines[index : index + taken]
        ]
        if not taken or sum(whole) > 1:
            raise InputError(
                f"{self.converter.rows} {number}: a quotation mark is not closed at the end of "
                "its cell. Close it or remove it."
            )
        return cells, taken

    def _check_width(self, row: Row) -> None:
        """A cell too many or too few would shift the others into the wrong columns."""
        headers, count = self.layout.headers, len(row.cells)
        only_remarks = all(_REMARKS.fullmatch(key_of(header)) for header in headers[count:])
        if len(row.texts) <= len(headers) and only_remarks:
            return
        advice = "Complete the row, or delete it."
        if count > len(headers):
            advice = "Put quotes around a cell that holds the separator"
            advice += ", or a decimal comma." if self.separator == "," else "."
        raise InputError(
            f"{self.converter.rows} {row.line}, column {min(count, len(headers)) + 1}: the row has "
            f"{count} cells, but the table has {len(headers)} columns. {advice}"
        )
