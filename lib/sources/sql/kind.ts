// Sources that are the user's own SQL over other sources.
import { z } from 'zod';
import { type Source, transformOf } from '../../definitions/model';
import { duration, oneOrMore, text } from '../../definitions/schema';
import { present } from '../../errors';
import { closedObject, refuse } from '../../problems';
import { suggest } from '../../suggest';
import { durationMs, formatDuration } from '../../types/duration';
import type { ComputedKind, SourceContext } from '../kind';
import { sqlRelation } from './relation';
import { checkedSelect, compactSql, namesIn } from './sql-text';

const keys = {
  /** In place of `path`: a SELECT over other sources, or one for each engine. It is run on demand, and never stored. */
  sql: z.union([text, closedObject({ duckdb: text, spark: text })]).optional(),
  /** With `sql`: how far before its own time a row can look into its inputs. */
  lookback: duration.optional(),
  /** With `sql`: how far after its own time a row can look. It can then supply labels, and never features. */
  lookahead: duration.optional(),
  /** With `sql`: the sources that it reads. Default: those whose names it holds. */
  inputs: oneOrMore.optional(),
};

function checkInputs(inputs: readonly string[], { path, others }: SourceContext): void {
  const unknown = inputs.find((name) => !others.includes(name));
  if (unknown !== undefined) {
    refuse([...path, 'inputs'], `"${unknown}" is not another source. ${suggest(unknown, others)}`);
  }
  if (inputs.length === 0) refuse([...path, 'sql'], `names no other source. ${suggest('', others)}`);
}

function describeTransform(source: Source): string {
  const { sql, inputs, lookbackMs, lookaheadMs } = transformOf(source);
  const texts = new Set([compactSql(sql.duckdb), compactSql(sql.spark)]);
  const ahead = lookaheadMs ? `, ${formatDuration(lookaheadMs)} ahead` : '';
  return `${[...texts].join(' | ')} (over ${inputs.join(', ')}, ${formatDuration(lookbackMs)} back${ahead})`;
}

export const sqlKind: ComputedKind<typeof keys> = {
  name: 'SQL',
  summary: 'A `SELECT` over other sources',
  selectedBy: 'sql',
  keys,
  strayKeyProblem: (owner) => `is about ${owner.name}, and this source is SQL. Remove one or the other.`,

  resolve(definition, context) {
    const { path, others } = context;
    if (definition.lookback === undefined) {
      refuse(
        [...path, 'lookback'],
        'is required with sql: how far before its own time a row can look. Write "0s" for not at all.',
      );
    }
    const written = present(definition.sql, 'the SQL');
    const { duckdb, spark } = typeof written === 'string' ? { duckdb: written, spark: written } : written;
    const inputs = definition.inputs === undefined ? namesIn([duckdb, spark], others) : [definition.inputs].flat();
    checkInputs(inputs, context);
    const sql = { duckdb: checkedSelect(duckdb, [...path, 'sql']), spark: checkedSelect(spark, [...path, 'sql']) };
    const lookbackMs = durationMs(definition.lookback);
    const lookaheadMs = durationMs(definition.lookahead ?? '0s');
    return { transform: { sql, inputs: inputs.toSorted(), lookbackMs, ...(lookaheadMs > 0 && { lookaheadMs }) } };
  },

  recognises: ({ transform }) => transform !== undefined,
  describe: (source) => ({ sql: describeTransform(source) }),
  // Lakes hold fingerprints that were made with this key.
  fingerprinted: (source) => ({ transform: describeTransform(source) }),
  streamProblem: ({ name }) => `${name} is SQL, which a stream cannot run. Use where and expr on a source with files.`,
  relation: sqlRelation,
};
