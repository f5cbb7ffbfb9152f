"""Finds fields in JSON text, by the rule of lib/reading/json-fields.ts."""

from collections.abc import Collection, Sequence

from pyspark.sql import DataFrame

from .json_text import OTHER_TEXT, OTHER_VALUE, Sql, literal, literals, matches, without_strings, written_anew
from .names import SPACES, simplified


def _members(json: Sql) -> Sql:
    """The text of each member of an object by its key, or of a list by its index."""
    items = f"transform(from_json({json}, 'array<string>'), (_item, _index) -> struct(string(_index), _item))"
    return f"IF(startswith({json}, '['), map_from_entries({items}), from_json({json}, 'map<string,string>'))"


def _simplified(key: Sql) -> Sql:
    return f"lower(trim(regexp_replace({key}, {literal(SPACES)}, ' ')))"


class JsonFields:
    """Collects the objects that fields are read from, so that a record's are each parsed once."""

    def __init__(self, names: Collection[str]) -> None:
        self._names = names
        #: By the columns of the frame that hold JSON, each followed by the keys that lead to the object.
        self._objects: dict[tuple[str, ...], str] = {}
        #: The columns to add, in stages that each need only those before.
        self._stages: list[list[Sql]] = []

    def _add(self, stage: int, column: Sql) -> None:
        self._stages += [[] for _ in range(stage + 1 - len(self._stages))]
        self._stages[stage].append(column)

    def add_root(self, root: str, json: Sql, members: Sql | None = None) -> None:
        if (root,) not in self._objects:
            self._add_object((root,), json, members)

    def _add_object(self, path: tuple[str, ...], json: Sql, members: Sql | None = None) -> None:
        name = f"_object{len(self._objects)}"
        self._objects[path] = name
        stage = 3 * (len(path) - 1)
        simple_names = literals({simplified(each) for each in self._names})
        is_respelled = f"_key NOT IN ({literals(self._names)}) AND {_simplified('_key')} IN ({simple_names})"
        self._add(stage, f"{json} AS {name}_json")
        self._add(stage + 1, f"{members or _members(f'{name}_json')} AS {name}")
        self._add(stage + 2, f"sort_array(filter(map_keys({name}), _key -> {is_respelled})) AS {name}_others")

    def _member(self, path: tuple[str, ...]) -> tuple[Sql, Sql, Sql]:
        """Its key as the record spells it, its text, and whether it is anything but a JSON string."""
        outer = self._object(path[:-1])
        name = literal(path[-1])
        others = f"filter({outer}_others, _key -> {_simplified('_key')} = {literal(simplified(path[-1]))})"
        key = f"IF(map_contains_key({outer}, {name}), {name}, get({others}, 0))"
        return key, f"{outer}[{key}]", f"{_members(without_strings(f'{outer}_json'))}[{key}] != ''"

    def _object(self, path: tuple[str, ...]) -> str:
        if path not in self._objects:
            _, text, is_not_string = self._member(path)
            # A string that holds JSON is not looked into.
            may_be_string = matches(f"{self._object(path[:-1])}_json", r'"(\s|\\[nrt])*[{\[]')
            self._add_object(path, f"IF(NOT {may_be_string} OR {is_not_string}, {text}, NULL)")
        return self._objects[path]

    def field(self, root: str, keys: Sequence[str], kind: str) -> tuple[Sql, Sql]:
        """The text for a column of this kind, and whether the record lacks the field."""
        key, text, is_not_string = self._member((root, *keys))
        if kind != "double":
            may_differ = matches(text, OTHER_TEXT if kind == "string" else OTHER_VALUE)
            text = f"IF({may_differ} IS TRUE AND {is_not_string}, {written_anew(text, kind == 'string')}, {text})"
        return text, f"({key} IS NULL)"

    def added_to(self, frame: DataFrame) -> DataFrame:
        for columns in self._stages:
            frame = frame.selectExpr("*", *columns)
        return frame
