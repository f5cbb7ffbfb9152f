// The query that gives the records of JSON files.
import { isLanded } from '../../definitions/landing';
import type { Source } from '../../definitions/model';
import { NOT_AN_OBJECT, PROBLEM_KEY, TOMBSTONE, UNTIDY_LINE, wrapperPattern } from '../../definitions/value-format';
import { LIMITS } from '../../limits';
import { JsonFields, pathsOf } from '../../reading/json-fields';
import type { JsonSurvey, KeyTree } from '../../reading/json-survey';
import { STREAMED_OVER_LIMIT } from '../../reading/limits';
import { duckdb } from '../../sql/duckdb-dialect';
import { type Selection, select } from '../../sql/query';
import { textColumn } from '../../sql/read-values';
import type { Sql } from '../../types/dialect';
import type { Layout } from '../layout';
import { constantText, type FieldReader, fieldColumns, jsonAsString, paths, pointer } from './readers';
import type { PlainFile } from './unpack';

export type JsonFile = PlainFile & { survey?: JsonSurvey };

function addKeys(all: KeyTree, more: KeyTree): KeyTree {
  for (const [key, inner] of more) all.set(key, addKeys(all.get(key) ?? new Map(), inner));
  return all;
}

/** Why a record of a stream's file is rejected, where one is known to be over a limit. */
function overLimit(): Sql {
  const brackets = `regexp_replace(json, '"([^"\\\\]|\\\\.)*"|[^][{}"]', '', 'g')`;
  const shallow = `^${'(?:[[{]'.repeat(LIMITS.jsonDepth)}${'[]}])*'.repeat(LIMITS.jsonDepth)}$`;
  const { bytes, depth, fields } = STREAMED_OVER_LIMIT;
  return `WHEN strlen(json) > ${LIMITS.recordBytes} THEN ${duckdb.text(bytes)}
    WHEN NOT ${duckdb.matches(brackets, shallow)} THEN ${duckdb.text(depth)}
    WHEN len(json_keys(json)) > ${LIMITS.fieldsPerLine} THEN ${duckdb.text(fields)}`;
}

/** Only tidying unwraps a list of events. A stream's records are read as the stream read them. */
function wrapperCase(source: Source, files: readonly JsonFile[], fields: Selection): Sql {
  const time = fields[textColumn(source.columns.findIndex(({ name }) => name === source.time))];
  const streamed = files.flatMap(({ key }, index) => (isLanded(key, 'stream') ? [index] : []));
  const isWrapper = `${duckdb.matches('json', wrapperPattern(source))} AND _index NOT IN (${[-1, ...streamed]})`;
  return `WHEN ${time} IS NULL THEN CASE WHEN ${isWrapper} THEN ${duckdb.text(UNTIDY_LINE)} END`;
}

/** Collects the places that are read from each record. Each gives its text in a struct or a list that is made once. */
class Extraction {
  /** By their lower case, to which the names of a struct's fields are blind. */
  private readonly keys = new Map<string, string>();
  private readonly pointers = new Map<Sql, number>();

  /** A very large or small fraction comes with an exponent, as in the quick load, where `isString`; else as in JSON. */
  text(path: string[], isString: boolean): Sql {
    const place = pointer(path);
    const [key = ''] = path;
    const isField = path.length === 1 && key !== '' && (this.keys.get(key.toLowerCase()) ?? key) === key;
    if (isField) {
      this.keys.set(key.toLowerCase(), key);
      const text = `_fields[${duckdb.text(key)}]`;
      if (isString) return text;
      const hasExponent = `contains(${text}, 'e+') OR contains(${text}, 'e-')`;
      return `CASE WHEN ${hasExponent} THEN json_extract_string(json, ${place}) ELSE ${text} END`;
    }
    if (!this.pointers.has(place)) this.pointers.set(place, this.pointers.size + 1);
    const text = `_values[${this.pointers.get(place)}]`;
    if (!isString) return text;
    const anew = jsonAsString(`json_extract(json, ${place})`);
    return `CASE WHEN ${duckdb.matches(text, '^-?(0\\.0000|\\d{17,}\\.|[\\d.]+e)')} THEN ${anew} ELSE ${text} END`;
  }

  /** json_transform goes through a record's keys once, where each pointer would go through them again. */
  get columns(): Sql[] {
    const shape = JSON.stringify(Object.fromEntries([...this.keys.values()].map((key) => [key, 'VARCHAR'])));
    const pointers = [...this.pointers.keys()];
    const columns: Sql[] = [];
    if (this.keys.size > 0) columns.push(`json_transform(json, ${duckdb.text(shape)}) AS _fields`);
    if (pointers.length > 0) columns.push(`json_extract_string(json, [${pointers}]) AS _values`);
    return columns;
  }
}

function fieldReader(source: Source, files: readonly JsonFile[], extraction: Extraction): FieldReader {
  const finder = new JsonFields(source);
  const trees = files.map(({ survey }) => survey?.keys ?? new Map());
  const all = trees.reduce(addKeys, new Map());
  const isRespelled = files.some(({ survey }) => survey?.isRespelled);
  const spellings = (tree: KeyTree, name: string): [string, KeyTree][] => {
    const others = isRespelled ? finder.respellings([...tree.keys()], name) : [];
    return [name, ...others].flatMap((key) => {
      const inner = tree.get(key);
      return inner ? [[key, inner]] : [];
    });
  };
  const has = (tree: KeyTree, [name, ...rest]: string[]): boolean =>
    name === undefined || spellings(tree, name).some(([, inner]) => has(inner, rest));
  const textAt = (tree: KeyTree, above: string[], [name, ...rest]: string[], isString: boolean): Sql => {
    if (name === undefined) return extraction.text(above, isString);
    const choices = spellings(tree, name).map(([key, inner]) => ({
      exists: `json_exists(json, ${pointer([...above, key])})`,
      text: textAt(inner, [...above, key], rest, isString),
    }));
    if (choices.length <= 1) return choices[0]?.text ?? 'CAST(NULL AS VARCHAR)';
    return `CASE ${choices.map(({ exists, text }) => `WHEN ${exists} THEN ${text}`).join(' ')} END`;
  };
  const existsAt = (tree: KeyTree, above: string[], [name, ...rest]: string[]): Sql[] =>
    name === undefined
      ? [`json_exists(json, ${pointer(above)})`]
      : spellings(tree, name).flatMap(([key, inner]) => existsAt(inner, [...above, key], rest));
  return (from, type) => {
    const found = pathsOf(from).filter((path) => has(all, path));
    const texts = found.map((path) => textAt(all, [], path, type === 'string'));
    const constant = constantText(files, from, '_index');
    if (constant !== undefined) {
      const exists = ['FALSE', ...found.flatMap((path) => existsAt(all, [], path))].join(' OR ');
      return { text: `CASE WHEN ${exists} THEN coalesce(${[...texts, 'NULL']}) ELSE ${constant} END`, absent: 'FALSE' };
    }
    const lacking = trees.flatMap((tree, index) => (found.some((path) => has(tree, path)) ? [] : [index]));
    const areFilesAlike = lacking.length === 0 || lacking.length === files.length;
    const isLacking = areFilesAlike ? `${lacking.length > 0}` : `list_contains([${lacking}], _index)`;
    return {
      text: texts.length > 0 ? `coalesce(${texts.join(', ')})` : undefined,
      absent: `CASE WHEN _is_object AND _own_problem IS NULL THEN ${isLacking} END`,
    };
  };
}

/** `first` is the number that the first of these files has in the load; `_file` counts on from it. */
export function readJson(source: Source, files: readonly JsonFile[], first: number, layout: Layout): Sql {
  const isTidy = layout.kind === 'tidy';
  const extraction = new Extraction();
  const ownProblem = isTidy ? extraction.text([PROBLEM_KEY], true) : 'CAST(NULL AS VARCHAR)';
  const format = layout.kind === 'json-array' ? "'array'" : "'newline_delimited', ignore_errors = true";
  const scan = `read_json_objects(${paths(files)}, compression = 'uncompressed', format = ${format},
    maximum_object_size = ${LIMITS.recordBytes})`;
  const limits = files.some(({ survey }) => survey?.overLimit) ? overLimit() : '';
  const fields = fieldColumns(source, fieldReader(source, files, extraction), isTidy);
  const wrapper = isTidy ? '' : wrapperCase(source, files, fields);
  const own = {
    _file: `_index + ${first}`,
    _problem: `CASE WHEN _is_object IS NOT TRUE THEN ${duckdb.text(NOT_AN_OBJECT)}
      ${limits} ${wrapper} ELSE _own_problem END`,
    _blank: source.deleted ? `coalesce(${duckdb.matches('json', TOMBSTONE)}, FALSE)` : 'FALSE',
    _has_header: layout.kind === 'tidy' && layout.hasHeader ? 'TRUE' : 'FALSE',
  };
  const extracted = ['file_index AS _index', 'json', "starts_with(json, '{') AS _is_object", ...extraction.columns];
  return select(
    { ...own, ...fields },
    `(SELECT *, ${ownProblem} AS _own_problem FROM (SELECT ${extracted.join(', ')} FROM ${scan}))`,
  );
}
