"""Names, keys and ids, matched and spelt as the service does. docs/cells.md has the rules."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from ._values import is_scalar, label

BRACKETS = ("()", "[]", "（）", "［］")


def split_unit(name: str) -> tuple[str, str | None]:
    """`X (mm)` and `X [mm]` are the stem `X` with the unit `mm`."""
    name = name.strip()
    for brackets in BRACKETS:
        stem, _, unit = name[:-1].rpartition(brackets[0])
        if stem and name.endswith(brackets[1]):
            return stem.strip(), unit
    return name, None


def folded_text(text: str) -> str:
    return "".join(unicodedata.normalize("NFKC", text).split()).upper().lower()


def folded_name(name: str) -> str:
    return folded_text(name).replace("_", "")


def as_text(value: Any) -> str:
    """A whole number loses the `.0` that pandas gives it in a column with a gap."""
    return re.sub(r"^([0-9]+)\.0$", r"\1", str(label(value)))


def folded_key(value: Any) -> str:
    """`S1` is `s 1`, and `07` is `7.0`."""
    text = as_text(value).strip()
    if whole := re.fullmatch(r"([0-9]+)(?:[.,](?:0{0,2}|0{4,}))?", text):
        return str(int(whole[1]))
    return folded_text(text)


def id_of(key: Any) -> str:
    """The id of a sample, from that id or from the cells of its key: `("L101", 3)` is `L101/3`."""
    if isinstance(key, str):
        return key
    cells = [as_text(each) for each in ([key] if is_scalar(key) else key)]
    if len(cells) == 1:
        return cells[0]
    return "/".join(each.replace("\\", "\\\\").replace("/", "\\/") for each in cells)


class Names:
    """Names to search, such as a table's header."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._by_stem: dict[str, list[int]] = {}
        for at, name in enumerate(names):
            self._by_stem.setdefault(folded_name(split_unit(name)[0]), []).append(at)

    def find(self, wanted: str) -> int | None:
        """The place of the closest name, in whichever unit. Two that are equally close are an error."""
        stem, unit = split_unit(wanted)

        def distance(at: int) -> tuple[bool, bool, bool]:
            other = split_unit(self._names[at])[1]
            return self._names[at] != wanted, folded_name(other or "") != folded_name(unit or ""), bool(other and unit)

        alike = sorted(self._by_stem.get(folded_name(stem), []), key=distance)
        if len(alike) > 1 and distance(alike[0]) == distance(alike[1]):
            raise ValueError(f"expected one match for {wanted!r}, got {[self._names[at] for at in alike]}")
        return alike[0] if alike else None
