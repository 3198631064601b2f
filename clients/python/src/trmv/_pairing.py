"""Which sample each value belongs to, where a request's parts may list the samples in different orders.

The service joins tables on their keys, and takes everything else to be in the order of the first table. So arrays,
Series and lists are put in that order here, or refused if two readings of them would differ.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from ._names import folded_key, id_of
from ._tables import Column, Kind, Table, is_blank

Key = tuple[str, ...]
# For each sample, its row in some values. `None` marks a sample that the values' table lacks.
Rows = list[int | None]
# One way to read some values: pairs of a sample's key and a row of the values.
Reading = Iterable[tuple[Key | None, int]]

ADVICE = "give a Series whose index is the `sample` columns, or put the values in a column of a frame and name that"


def row_keys(columns: Sequence[Column]) -> list[Key | None]:
    """A blank is a merged cell, and repeats the cell above. A row with only blanks in its key has none."""
    keys: list[Key | None] = []
    above: Key = ("",) * len(columns)
    known: dict[tuple[Any, ...], Key] = {}
    for cells in zip(*(column.cells for column in columns), strict=True):
        if cells not in known:
            known[cells] = tuple("" if is_blank(each) else folded_key(each) for each in cells)
        above = tuple(own or other for own, other in zip(known[cells], above, strict=True))
        keys.append(above if any(known[cells]) else None)
    return keys


def label_keys(table: Table) -> list[Key | None]:
    return [tuple(map(folded_key, each if isinstance(each, tuple) else [each])) for each in table.labels or []]


def first_rows(keys: Sequence[Key | None]) -> dict[Key, int]:
    rows: dict[Key, int] = {}
    for row, key in enumerate(keys):
        if key is not None:
            rows.setdefault(key, row)
    return rows


def content(values: Table, row: int | None) -> list[Any] | None:
    columns = values.columns[-1:] if values.kind is Kind.SERIES else values.columns
    return None if row is None else [column.cells[row] for column in columns]


def by_key(field: str, values: Table, reading: Reading) -> dict[Key, int]:
    """The rows that share a key must agree."""
    rows: dict[Key, int] = {}
    for key, row in reading:
        if key is not None and content(values, rows.setdefault(key, row)) != content(values, row):
            raise ValueError(f"{field}: expected one value for the sample {'/'.join(key)!r}, got several")
    return rows


def lacking(field: str, key: Key) -> ValueError:
    return ValueError(f"{field}: expected the sample {'/'.join(key)!r} in its index or its keys, got none")


def look_up(field: str, values: Table, own: Sequence[Key | None], wanted: Sequence[Key | None]) -> Rows:
    rows = by_key(field, values, zip(own, range(len(own)), strict=True))
    for key in wanted:
        if key is not None and key not in rows:
            raise lacking(field, key)
    return [None if key is None else rows[key] for key in wanted]


def is_shuffled(one: Sequence[Any], other: Sequence[Any]) -> bool:
    return list(one) != list(other) and len(one) == len(other) and set(one) == set(other)


class InOrder:
    """The samples of a request with no keys. Its parts are paired row by row, unless their indexes say otherwise."""

    def __init__(self, first: Table | None) -> None:
        self._first = first
        self._indexed = first if first is not None and first.labels is not None else None
        # A part that its index put in another order, and a part with no index, which may follow either order.
        self._moved: str | None = None
        self._unlabelled: str | None = None

    def rows(self, field: str, values: Table) -> Rows | None:
        """`None` says that the values are in order already."""
        rows = self._by_labels(field, values)
        if self._moved and self._unlabelled:
            raise ValueError(
                f"{self._unlabelled}: cannot tell which order it is in, since {self._moved} has its index in another "
                "order than the other parts; put them all in one order"
            )
        if rows is None and self._first is not None and values.kind is not Kind.SERIES:
            self._check_columns(field, self._first, values)
        return rows

    def beside_rows(self, values: Sequence[Any]) -> list[Any]:
        """A value for each sample, as a column of the first table."""
        return list(values)

    def _by_labels(self, field: str, values: Table) -> Rows | None:
        if values.labels is None:
            self._unlabelled = field
            return None
        first, indexed = self._first, values if self._indexed is None else self._indexed
        self._indexed = indexed
        keys = [] if first is None or values.index_names == first.index_names else first.find_all(values.index_names)
        if keys and values.kind is Kind.SERIES:
            return look_up(field, values, label_keys(values), row_keys(keys))
        if values.labels == indexed.labels:
            return None
        if values.has_named_rows and indexed.has_named_rows:
            own = label_keys(values)
            if sorted(values.index_names) == sorted(indexed.index_names) and values.index_names:
                own = row_keys(values.find_all(indexed.index_names))
            if values.kind is not Kind.SERIES or indexed.kind is Kind.SERIES:
                self._moved = field
            return look_up(field, values, own, label_keys(indexed))
        if is_shuffled(values.labels, indexed.labels or []):
            raise ValueError(
                f"{field}: has the index of an earlier part in another order; pair them by label with `.loc[index]`, "
                "or by position with `.reset_index(drop=True)` on both"
            )
        return None

    @staticmethod
    def _check_columns(field: str, first: Table, other: Table) -> None:
        """A column of distinct text that two tables have in different orders is a key that nobody named."""
        theirs = {column.name: column.cells for column in first.columns}
        for column in other.columns:
            cells = column.cells
            is_key = all(isinstance(each, str) for each in cells) and len(set(cells)) == len(cells)
            if is_key and is_shuffled(cells, theirs.get(column.name, [])):
                raise ValueError(
                    f"{field}: has the same {column.name!r} as an earlier table, in another order; "
                    "put the rows in one order, or train with that column in `sample`"
                )


class Joined:
    """The samples of tables that the service joins on their keys."""

    def __init__(
        self, sample: Sequence[str], tables: Mapping[str, tuple[Table, list[Column]] | None], *, is_training: bool
    ) -> None:
        """`tables` has each one's key columns, or `None` where only the service can read them. The first leads."""
        self._sample, self._parts = sample, list(tables)
        self._frames = [(each[0], row_keys(each[1])) for each in tables.values() if each]
        self.first, self._is_training = self._parts[0], is_training
        self._samples = list(first_rows(self._frames[0][1])) if tables[self.first] else None

    def rows(self, field: str, values: Table) -> Rows | None:
        """`None` says that the values are in order already, as far as can be known."""
        has_keys = any(map(values.find, self._sample)) and values.kind is not Kind.SERIES
        if self._samples is None:
            if self._frames or values.has_named_rows or (values.labels is not None and len(self._parts) > 1):
                raise ValueError(
                    f"{field}: cannot be paired with the samples, whose order only the service sees in "
                    f"{self.first}; put the values in a column of a table and name that"
                )
            return None
        if has_keys or values.has_named_rows:
            return self._agreed(field, values, [self._by_names(field, values, has_keys)])
        for way in (self._by_column, self._by_index, self._by_place):
            if readings := list(way(field, values)):
                return self._agreed(field, values, readings)
        return None

    def beside_rows(self, values: Sequence[Any]) -> list[Any] | None:
        """A value for each sample, as a column of the first table, if that is a frame."""
        if self._samples is None or len(values) != len(self._samples):
            return None
        of_key = dict(zip(self._samples, values, strict=True))
        return [None if key is None else of_key[key] for key in self._frames[0][1]]

    def _agreed(self, field: str, values: Table, readings: Sequence[Reading]) -> Rows:
        found: list[Rows] = []
        for reading in readings:
            rows = by_key(field, values, reading)
            # A table with a row for each lot has only the first cells of a key.
            width = len(next(iter(rows), ()))
            found.append([rows.get(key[:width]) for key in self._samples or []])
        contents = [[content(values, row) for row in rows] for rows in found]
        if any(each != contents[0] for each in contents):
            raise ValueError(
                f"{field}: cannot tell which order it is in, since the samples are not in one order in it and in "
                f"{', '.join(self._parts)}; sort them all alike, or {ADVICE}"
            )
        # Training leaves out a sample that an input's table lacks, and no other route does.
        if None in found[0] and not self._is_training:
            raise lacking(field, (self._samples or [])[found[0].index(None)])
        return found[0]

    def _by_names(self, field: str, values: Table, has_keys: bool) -> Reading:
        """By the values' own keys, or by an index that a frame has as its columns, its index or its ids."""
        if has_keys:
            columns = list(filter(None, map(values.find, self._sample)))
            own, names = row_keys(columns), [column.name for column in columns]
        else:
            own, names = label_keys(values), values.index_names
        known, absent = set(own), None
        for frame, keys in self._frames:
            if names and frame.find_all(names):
                spellings = [row_keys(frame.find_all(names))]
            else:
                ids: list[Key | None] = [key and (folded_key(id_of(key)),) for key in keys]
                spellings = [keys, ids, *([label_keys(frame)] if frame.has_named_rows else [])]
            for wanted in spellings:
                if known.issuperset(filter(None, wanted)):
                    rows = look_up(field, values, own, wanted)
                    return [(key, row) for key, row in zip(keys, rows, strict=True) if row is not None]
                absent = absent or next(key for key in wanted if key and key not in known)
        raise lacking(field, absent or ())

    def _by_column(self, field: str, values: Table) -> Iterator[Reading]:
        """Values that are a frame's column of the same name came from that frame."""
        own = values.columns[-1]
        names = [own.name] if own.name else self._sample if field in ("groups", "ids") else [field.split(".")[-1]]
        for frame, keys in self._frames:
            firsts = first_rows(keys)
            for column in filter(None, map(frame.find, names)):
                if column.cells == own.cells:
                    yield zip(keys, range(len(keys)), strict=True)
                elif [column.cells[row] for row in firsts.values()] == own.cells:
                    yield zip(firsts, range(len(firsts)), strict=True)

    def _by_index(self, field: str, values: Table) -> Iterator[Reading]:
        """A Series goes with the frame that has its index. 0, 1, 2… may have been reset, and so proves less."""
        labels, count = values.labels or [], len(values)
        same = [each for each in self._frames if labels and each[0].labels == labels]
        shuffled = [each for each in self._frames if labels and is_shuffled(each[0].labels or [], labels)]
        if same and labels != list(range(count)):
            shuffled = []
        named = [each for each in same if each[0].find(values.columns[-1].name)]
        for _, keys in named or same + shuffled:
            yield zip(keys, range(count), strict=True)
        place = {each: row for row, each in enumerate(labels)}
        for frame, keys in [] if named else shuffled:
            yield zip(keys, [place[each] for each in frame.labels or []], strict=True)

    def _by_place(self, field: str, values: Table) -> Iterator[Reading]:
        """Values with no names may follow any table of their length. One sample may lack the samples' axis."""
        for _, keys in self._frames if len(self._samples or []) > 1 else []:
            firsts = first_rows(keys)
            if len(values) in (len(firsts), len(keys)):
                yield zip(firsts if len(values) == len(firsts) else keys, range(len(values)), strict=True)


Order = InOrder | Joined


def order_of(
    sample: Sequence[str], tables: Mapping[str, Table | None], layouts: Mapping[str, Any], *, is_training: bool = False
) -> Order:
    """`tables` are by part, with `None` for a file. With no `sample` columns, their rows are paired in order."""
    if not sample or not tables:
        return InOrder(next(iter(tables.values()), None))
    keyed: dict[str, tuple[Table, list[Column]] | None] = {}
    for part, table in tables.items():
        layout = layouts.get(part) or {}
        own = layout.get("sample") or sample
        is_plain = table is not None and not layout.get("transposed")
        keys = table.find_all(own) or table.find_all(sample[: len(own)]) if is_plain and table is not None else []
        keyed[part] = (table, keys) if table is not None and keys else None

    def is_for_lots(part: str) -> bool:
        return 0 < len((layouts.get(part) or {}).get("sample") or ()) < len(sample)

    return Joined(sample, {part: keyed[part] for part in sorted(keyed, key=is_for_lots)}, is_training=is_training)
