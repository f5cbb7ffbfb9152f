"""Spark SQL that gives a JSON value the text that it has on DuckDB, as lib/reading/json-text.ts does.

Spark keeps a value as it was written. DuckDB writes it anew, so that 1.10 is 1.1 and an object has no spaces.
"""

from collections.abc import Iterable

from pyspark.sql import DataFrame
from pyspark.sql import functions as f

Sql = str

STRICT_JSON = "map('allowSingleQuotes', 'false', 'allowNonNumericNumbers', 'false')"
INSIDE_STRING = r'(?:[^"\\]++|\\.)*+'
STRING = f'"{INSIDE_STRING}"'
FRACTION = r"^-?\d+(?=[.eE])(\.\d+)?([eE][-+]?\d+)?$"
#: The texts that may read as another value once they are written anew, and those that may only look different.
OTHER_VALUE = r"^(-?\d+(\.\d+)?[eE][-+]?\d+|(?=.{17})-?\d+\.\d+)$"
OTHER_TEXT = OTHER_VALUE + r"|^[{\[]|^(-0|-?\d+\.\d+0|-?0\.0000\d+)$"


def literal(text: str) -> Sql:
    return "'" + text.replace("\\", "\\\\").replace("'", "\\'") + "'"


def literals(texts: Iterable[str]) -> Sql:
    return ", ".join(map(literal, texts))


def matches(text: Sql, pattern: str) -> Sql:
    return f"regexp_like({text}, {literal(pattern)})"


def filled_lines(lines: DataFrame) -> DataFrame:
    value = f.col("value")
    return lines.where(value.startswith("{") | value.rlike(r"\S"))


def _let(name: str, value: Sql, body: Sql) -> Sql:
    """The list of one item names a value, which would else be computed anew for each use."""
    return f"transform(array({value}), {name} -> {body})[0]"


def _each_token(json: Sql, rewritten: Sql) -> Sql:
    """The text with each `_token` rewritten, and no comma before a closing bracket."""
    pattern = literal(rf"{STRING}|[\w.+-]+|,(?![ \t\r\n]*[}}\]])|[^ \t\r\n,]|(?<=[{{\[,])[ \t\r\n]*,")
    return f"array_join(transform(regexp_extract_all({json}, {pattern}, 0), _token -> {rewritten}), '')"


def fraction_text(number: Sql, is_string: bool) -> Sql:
    """A finite double in the fewest digits that give it back. In a string column it takes an exponent sooner."""
    forms = ", ".join(f"format_string('%.{places}e', abs({number}))" for places in (14, 15, 16))
    shortest = f"get(filter(array({forms}), _form -> CAST(_form AS DOUBLE) = abs({number})), 0)"
    digits = "regexp_replace(_shortest, '[.]|0*e.*', '')"
    power = "CAST(substring_index(_shortest, 'e', -1) AS INT)"
    least, most, exponent = (-4, 15, "%+03d") if is_string else (-6, 20, "%d")
    text = f"""CASE WHEN {power} NOT BETWEEN {least} AND {most}
        THEN regexp_replace(_shortest, '[.]?0*e.*', 'e') || format_string('{exponent}', {power})
      WHEN {power} < 0 THEN '0.' || repeat('0', -{power} - 1) || {digits}
      ELSE rpad({digits}, {power} + 1, '0') || '.' || coalesce(nullif(substr({digits}, {power} + 2), ''), '0') END"""
    return f"IF(startswith(CAST({number} AS STRING), '-'), '-', '') || {_let('_shortest', shortest, text)}"


def _scalar_text(token: Sql, is_string: bool) -> Sql:
    number = f"CAST({token} AS DOUBLE)"
    return f"""CASE WHEN {token} = '-0' THEN '0' WHEN {matches(token, FRACTION)} IS NOT TRUE THEN {token}
      WHEN abs({number}) = double('inf') THEN {token} ELSE {fraction_text(number, is_string)} END"""


def written_anew(json: Sql, is_string: bool) -> Sql:
    """Of a value that is not a JSON string."""
    escaped = "regexp_replace(to_json(from_json('[' || _token || ']', 'array<string>')), '^.|.$', '')"
    token = f"IF(startswith(_token, '\"'), {escaped}, {_scalar_text('_token', False)})"
    nested = _each_token("_value", token)
    return _let("_value", json, f"IF(left(_value, 1) IN ('{{', '['), {nested}, {_scalar_text('_value', is_string)})")


def strict(json: Sql) -> Sql:
    """Without what DuckDB takes and Spark does not: a comma after the last item, and nan or inf in any case."""
    is_word = matches("_token", "(?i)^-?(nan|inf|infinity)$")
    return _each_token(json, f"IF({is_word}, '\"' || _token || '\"', _token || ' ')")


def without_strings(json: Sql) -> Sql:
    """The same JSON with every string emptied, but for keys."""
    pattern = literal(rf'({STRING}\s*+:)|("){INSIDE_STRING}(")')
    return f"regexp_replace({json}, {pattern}, '$1$2$3')"


def nests_deeper(json: Sql, levels: int) -> Sql:
    has_enough = matches(json, rf"^(?:[^{{\[]*+[{{\[]){{{levels + 1}}}")
    others = literal(STRING + r'|[^{}\[\]"]++|"')
    deepen = f"IF(_depth > {levels}, _depth, _depth + IF(_bracket IN ('{{', '['), 1, -1))"
    depth = f"aggregate(split(regexp_replace({json}, {others}, ''), ''), 0, (_depth, _bracket) -> {deepen})"
    return f"(octet_length({json}) > {levels} AND {has_enough} AND {depth} > {levels})"
