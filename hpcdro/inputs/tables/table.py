"""A sheet with its header found. It keeps account of the cells that have been put to use."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

from hpcdro.inputs.messages import Problems, nearest, quoted, some_of, warn
from hpcdro.inputs.names import Index
from hpcdro.inputs.numerals import numeral
from hpcdro.inputs.sheets.cells import Block, Cell, Sheet, Unusable
from hpcdro.inputs.tables.headers import Known, key_of, layout_of, text_of
from hpcdro.inputs.tables.timeline import year_in
from hpcdro.model.errors import InputError


def _header_text(cell: Cell) -> str:
    """Return the text of a header's cell, which is empty if it has no value."""
    return "" if isinstance(cell, Unusable) else text_of(cell)


class Table:
    """The cells below a header. Rows and columns count from 0.

    A reader *claims* the columns that it knows, and *uses* a cell by reading it.
    The user is told of the rest.
    """

    def __init__(self, sheet: Sheet, known: Known, problems: Problems, hint: str) -> None:
        self.where = sheet.where
        self.short_name = sheet.short_name
        self.problems = problems
        self.layout = layout_of(sheet, known, hint)
        self.header_row, header_cells = self.layout.header
        self.row_numbers = [number for number, _ in self.layout.body]
        self.rows = [cells for _, cells in self.layout.body]
        merged = self.layout.fill_merged()
        self.header = [_header_text(cell) for cell in header_cells]
        self.header += [""] * (max(map(len, self.rows), default=0) - len(header_cells))
        self.keys = [key_of(text) for text in self.header]
        self._warned: set[object] = set()
        self.claimed: set[int] = set()
        self.used: dict[int, bytearray] = defaultdict(lambda: bytearray(len(self.rows)))
        # By column and row: why a cell has no effect, and whether that is harmless.
        self.reasons: dict[tuple[int, int | None], tuple[str, bool]] = {}
        self._check_header(header_cells)
        if self.layout.delimiter:
            self._check_widths(len(header_cells))
        self._warn_of_merged(merged)

    def _check_header(self, cells: list[Cell]) -> None:
        """Record a fault for each filled column whose header has no value."""
        for column, cell in enumerate(cells):
            if isinstance(cell, Unusable) and self.filled_rows(column):
                self.fault(None, column, f"the header {cell}")
                self.pass_over([column])

    def _check_widths(self, width: int) -> None:
        """Record a fault for each row of a CSV file that is wider than its header."""
        message = f"has more cells than the header; quote a cell that holds {self.layout.delimiter!r}"
        for row, cells in enumerate(self.rows):
            if any(cells[width:]):
                self.fault(row, None, message)
                self.pass_over(range(width, len(cells)))

    def _warn_of_merged(self, merged: list[tuple[Block, Cell]]) -> None:
        """Warn of each number in a merged cell, since it may be meant as a total."""
        for block, value in merged:
            if not isinstance(value, str) or numeral(value):
                reach = "each of its rows" if block.left == block.right else "its first column only"
                place = self.place(self.row_numbers.index(block.top), block.left)
                warn(f"{place}: is a merged cell; its {text_of(value)} counts in full for {reach}")

    def __len__(self) -> int:
        return len(self.rows)

    def column_name(self, column: int) -> str:
        """Return a column's header in quotation marks, or its number if it has none."""
        return quoted(self.header[column]) if self.header[column] else str(column + 1)

    def place(self, row: int | None, column: int | None = None) -> str:
        """Return where a cell or a row is, for a message. The row None is the header."""
        return f"{self.where}, row {self._row_number(row)}{self._column_words(column)}"

    def fault(self, row: int | None, column: int | None, message: str) -> None:
        """Record an error in a cell or a row. The row None is the header."""
        self.problems.add_cell(self.where, self._row_number(row), self._column_words(column), message)

    def _row_number(self, row: int | None) -> int:
        """Return the number that a spreadsheet shows for a row."""
        return self.header_row if row is None else self.row_numbers[row]

    def _column_words(self, column: int | None) -> str:
        """Return the words that follow a row's number in the place of a cell."""
        return "" if column is None else f", column {self.column_name(column)}"

    def warn_once(self, key: object, row: int | None, column: int, message: str) -> None:
        """Warn of a cell, unless a warning with this `key` was given already."""
        if key not in self._warned:
            self._warned.add(key)
            warn(f"{self.place(row, column)}: {message}")

    def claim(self, columns: Sequence[int]) -> int | None:
        """Claim columns that should be one, and return the first. Each other is a fault."""
        self.claimed.update(columns)
        for repeat in columns[1:]:
            self.fault(None, repeat, f"repeats the column {quoted(self.header[columns[0]])}; keep one")
        return columns[0] if columns else None

    def unclaimed(self) -> list[int]:
        """Return the columns that have a header, and that no reader has claimed."""
        return [column for column, text in enumerate(self.header) if text and column not in self.claimed]

    def find(self, *names: str) -> int | None:
        """Claim and return the column with the first of these names that occurs, or None."""
        name = next((name for name in names if name in self.keys), None)
        return self.claim([column for column, key in enumerate(self.keys) if key == name])

    def require(self, *names: str) -> int:
        """Claim and return the column with the first of these names that occurs. Raises InputError."""
        column = self.find(*names)
        if column is not None:
            return column
        others = [self.header[column] for column in self.unclaimed()]
        near = nearest(names[0], others)
        if near:
            advice = f"is {quoted(near)} meant to be it?"
        elif others:
            advice = f"add it, or rename one of {some_of([quoted(other) for other in others])}"
        else:
            advice = "add it"
        raise InputError(f"{self.place(None)}: the column {names[0]!r} is missing; {advice}")

    def peek(self, row: int, column: int) -> Cell:
        """Return a cell, without counting it as used."""
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""

    def filled(self, row: int, column: int) -> bool:
        """True if the cell is not empty."""
        return self.peek(row, column) != ""

    def filled_rows(self, column: int) -> list[int]:
        """Return the rows in which this column is not empty."""
        return [row for row, cells in enumerate(self.rows) if column < len(cells) and cells[column] != ""]

    def cell(self, row: int, column: int) -> Cell | None:
        """Use and return a cell. For one without a value, record a fault and return None."""
        self.used[column][row] = True
        cell = self.peek(row, column)
        if isinstance(cell, Unusable):
            self.fault(row, column, cell)
            return None
        return cell

    def text(self, row: int, column: int) -> str:
        """Use a cell and return its text."""
        cell = self.cell(row, column)
        return "" if cell is None else text_of(cell)

    def set_aside(self, row: int | None, column: int, reason: str, *, harmless: bool = False) -> None:
        """Record why a cell has no effect; or, without a `row`, why a column's unread cells have none."""
        self.reasons[column, row] = reason, harmless
        if row is not None:
            self.used[column][row] = False

    def pass_over(self, columns: Iterable[int]) -> None:
        """Count columns as claimed and used, so that nothing more is said of them."""
        for column in columns:
            self.claimed.add(column)
            self.used[column] = bytearray([True]) * len(self)

    def position(self, row: int, column: int, index: Index) -> int | None:
        """Return which of the index's labels a cell names, or None after recording a fault."""
        name = self.text(row, column)
        position = _position_of(name, index)
        if position is None and not isinstance(self.peek(row, column), Unusable):
            self.fault(row, column, index.unknown(name))
        return position


def _position_of(name: str, index: Index) -> int | None:
    """Return the position of a label, which a spreadsheet may have formatted as 2030.0, 2,030 or a date."""
    position = index.get(name)
    if position is None:
        parsed = numeral(name)
        if parsed:
            position = index.get(text_of(max(parsed.readings.values())))
    if position is None and index.axis == "period":
        year = year_in(name)
        if year:
            position = index.get(str(year))
    return position
