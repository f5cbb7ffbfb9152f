"""Finds a source's fields among a file's, by the rules of lib/reading/header.ts."""

import re
from collections import defaultdict
from collections.abc import Callable, Sequence

SPACES = "[\t-\r \u00a0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000\ufeff]+"

Finder = Callable[[str], int | None]


def simplified(name: str) -> str:
    """A name without its case and spacing."""
    return re.sub(SPACES, " ", name).strip(" ").lower()


def _bare(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _spelling_finder(names: Sequence[str]) -> Finder:
    last_first = list(enumerate(names))[::-1]
    exact = {name: index for index, name in last_first}
    simple = {simplified(name): index for index, name in last_first}
    return lambda wanted: exact.get(wanted, simple.get(simplified(wanted)))


def _punctuated_places(names: Sequence[str], wanted: set[str], find: Finder) -> dict[str, int]:
    taken = {find(name) for name in wanted}
    free = defaultdict(list)
    for place, name in enumerate(names):
        if place not in taken:
            free[_bare(name)].append(place)
    lacking = defaultdict(list)
    for name in wanted:
        if find(name) is None and find(name.split(".")[0]) is None:
            lacking[_bare(name)].append(name)
    return {own[0]: free[key][0] for key, own in lacking.items() if key and len(own) == len(free[key]) == 1}


def field_finder(names: Sequence[str], choices: Sequence[Sequence[str]]) -> Finder:
    """Says where a name is: as written, blind to case and spacing or, if that leaves no doubt, to punctuation."""
    find = _spelling_finder(names)
    punctuated = _punctuated_places(names, {name for own in choices for name in own}, find)
    return lambda name: punctuated.get(name, find(name))


def count_found(names: Sequence[str], choices: Sequence[Sequence[str]]) -> int:
    find = field_finder(names, choices)
    return sum(any(find(name) is not None for name in own) for own in choices)


def respelled_place(names: Sequence[str], wanted: str, taken: Sequence[str]) -> int | None:
    """The same inside a struct, by the rule of lib/reading/json-fields.ts."""
    others = sorted(name for name in names if simplified(name) == simplified(wanted) and name not in taken)
    found = [name for name in (wanted, *others) if name in names]
    return names.index(found[0]) if found else None
