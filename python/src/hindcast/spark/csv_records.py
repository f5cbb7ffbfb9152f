"""The records of CSV files."""

import re
from collections.abc import Sequence

from pyspark.sql import functions as f

from .json_text import Sql, literal, matches
from .names import field_finder
from .records import BLANK_LINE, NOT_UTF8, UNTIDY_LINE, Field, FileGroup, Records, all_of


def _has_fields(line: Sql, header: Sequence[str], delimiter: str) -> Sql:
    """Whether a CSV line has the header's fields, going by no blank field at the end of either."""
    needed = max((index + 1 for index, name in enumerate(header) if name.strip()), default=1)
    part = re.escape(delimiter)
    spaces = f"[ \\t&&[^{part}]]*+"
    field = f'(?> ?"(?:[^"]++|"")*+" *+|[^{part}]*+)'
    blank = f'{spaces}(?:"{spaces}"{spaces})?+'
    return matches(line, f"^{field}(?:{part}{field}){{{needed - 1},{len(header) - 1}}}+(?:{part}{blank})*+$")


def csv_records(group: FileGroup) -> Records:
    header = group.layout.header
    delimiter = group.layout.delimiter
    group.check("fields", len(header))
    most_fields = group.limits["fields"]["most"]
    names = [f"c{index}" for index in range(len(header))]
    # Read as Latin-1, which keeps every byte, so that a line that is not UTF-8 is rejected and not garbled.
    frame = group.spark.read.csv(
        group.paths,
        schema=", ".join(f"{name} STRING" for name in (*names, "_line")),
        sep=delimiter,
        header=not group.layout.is_headerless,
        multiLine=True,
        escape='"',
        encoding="ISO-8859-1",
        columnNameOfCorruptRecord="_line",
        ignoreLeadingWhiteSpace=True,
        unescapedQuoteHandling="STOP_AT_CLOSING_QUOTE",
        maxCharsPerColumn=group.limits["bytes"]["most"],
        maxColumns=most_fields,
    )
    decoded = [f.expr(f"CAST(encode({name}, 'ISO-8859-1') AS STRING) AS {name}") for name in (*names, "_line")]
    line = r"btrim(make_valid_utf8(_line), '\r\n')"
    cells = ", ".join(names)
    is_open = rf"""contains({line}, '\n') AND regexp_count({line}, '"') % 2 = 1"""
    swallowed = matches(names[-1], rf"\n([^\n]*\{delimiter}){{{len(names) - 1}}}[^\n]*\n\z")
    # Tidying tells whether a backslash escapes a quote, and names a quote that never closes.
    may_escape = matches(f"""concat_ws('"', {cells}, _line, '')""", r'\\"')
    problem = f"""CASE WHEN {is_open} OR {swallowed} OR {may_escape} THEN {literal(UNTIDY_LINE)}
      WHEN NOT is_valid_utf8(concat_ws(',', {cells}, _line)) THEN {literal(NOT_UTF8)}
      WHEN NOT {_has_fields(line, header, delimiter)}
        THEN {literal(f"the line does not have the header's {len(names)} fields: ")} || left({line}, 200) END"""
    find = field_finder(header, group.step["choices"])

    def field(name: str, _kind: str) -> Field:
        index = find(name)
        return None if index is None else (f"try_validate_utf8({names[index]})", "FALSE")

    # Files that were joined end to end repeat their header.
    same = [f"btrim(coalesce(c{i}, ''), '\ufeff') = {literal(name)}" for i, name in enumerate(header)]
    is_empty = matches(f"concat_ws('', {cells})", r"^[ \t]*$")
    blank = f"coalesce({matches(line, BLANK_LINE)}, {is_empty}) OR ({same[0]} AND {all_of(same[1:])})"
    return Records(group.keyed(frame, *decoded), problem, blank, field, header)
