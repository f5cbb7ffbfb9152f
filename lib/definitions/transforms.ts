// Sources that are the user's own SQL over other sources.
import { durationMs, formatDuration } from './duration';
import type { Source, Transform } from './model';
import { type Path, refuse } from './problems';
import type { SourceDefinition } from './schema';
import { suggest } from './suggest';

const QUOTED = /'(?:[^'\\]|\\.|'')*'|"[^"]*"|`[^`]*`/s;
const FILLER = /(?:\s|--[^\n]*|\/\*.*?\*\/)+/s;
const FILE_SETTINGS = [
  'path',
  'format',
  'timezone',
  'maxRejected',
  'maxLateness',
  'expiresAfter',
  'encoding',
  'decimal',
  'sheet',
  'documentPath',
] as const;

/** Without comments and with single spaces, so that layout is no part of a fingerprint. */
const compactSql = (sql: string): string =>
  sql
    .replace(new RegExp(`(${QUOTED.source})|${FILLER.source}`, 'gs'), (_, quoted?: string) => quoted ?? ' ')
    .replace(/[\s;]+$/, '')
    .trim();

function checkedSql(sql: string, path: Path): string {
  const bare = compactSql(sql).replace(new RegExp(QUOTED.source, 'gs'), "''");
  if (!/^[\s(]*(select|with|from)\b/i.test(bare) || bare.includes(';')) refuse(path, 'must be one SELECT.');
  return sql.replace(/;(?:\s|--[^\n']*$)*$/, '');
}

function namedSources(texts: readonly string[], others: readonly string[]): string[] {
  const words = texts.flatMap((sql) =>
    compactSql(sql)
      .replace(/'(?:[^']|'')*'/g, '')
      .toLowerCase()
      .split(/\W+/),
  );
  return others.filter((name) => words.includes(name.toLowerCase()));
}

/** Undefined for a source that has files. `others` names the project's other sources. */
export function resolveTransform(
  definition: SourceDefinition,
  others: readonly string[],
  path: Path,
): Transform | undefined {
  const { sql, lookback, inputs } = definition;
  if (sql === undefined) {
    if (definition.path === undefined) refuse([...path, 'path'], 'is required.');
    if (lookback ?? inputs)
      refuse([...path, lookback ? 'lookback' : 'inputs'], 'belongs to a source with sql. Remove it.');
    return undefined;
  }
  const stray = FILE_SETTINGS.find((key) => definition[key] !== undefined);
  if (stray) refuse([...path, stray], 'is about files, and this source is SQL. Remove one or the other.');
  if (lookback === undefined)
    refuse(
      [...path, 'lookback'],
      'is required with sql: how far before its own time a row can look. Write "0s" for not at all.',
    );
  const { duckdb, spark } = typeof sql === 'string' ? { duckdb: sql, spark: sql } : sql;
  const read = inputs === undefined ? namedSources([duckdb, spark], others) : [inputs].flat();
  const unknown = read.find((name) => !others.includes(name));
  if (unknown !== undefined)
    refuse([...path, 'inputs'], `"${unknown}" is not another source. ${suggest(unknown, others)}`);
  if (read.length === 0) refuse([...path, 'sql'], `names no other source. ${suggest('', others)}`);
  return {
    sql: { duckdb: checkedSql(duckdb, [...path, 'sql']), spark: checkedSql(spark, [...path, 'sql']) },
    inputs: read.toSorted(),
    lookbackMs: durationMs(lookback),
  };
}

export function describeTransform({ sql, inputs, lookbackMs }: Transform): string {
  const texts = [...new Set([sql.duckdb, sql.spark].map(compactSql))];
  return `${texts.join(' | ')} (over ${inputs.join(', ')}, ${formatDuration(lookbackMs)} back)`;
}

/** These sources, then all that their SQL reads, each once. */
export function withInputs(wanted: readonly Source[], all: readonly Source[]): Source[] {
  const found = new Set(wanted);
  // SQL sources can lead to one source by very many paths.
  const visited = new Set<string>();
  const visit = ({ name, transform }: Source, above: string[]): void => {
    if (visited.has(name)) return;
    if (above.includes(name))
      refuse(
        ['sources', name, 'sql'],
        `reads itself: ${[...above, name].join(' -> ')}. Break the cycle, or list its inputs.`,
      );
    for (const input of all.filter((other) => transform?.inputs.includes(other.name))) {
      found.add(input);
      visit(input, [...above, name]);
    }
    visited.add(name);
  };
  for (const source of wanted) visit(source, []);
  return [...found];
}
