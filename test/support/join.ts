import { readFileSync } from 'node:fs';
import { join } from '../../lib';
import { parseRow } from '../../lib/json-rows';
import { expectSameRows } from '../oracle/compare';
import { joinedRows, prefixed } from '../oracle/training';
import { jsonLines } from './sandbox';

/** Joins a labelled case's labels, one of them without its time, and holds the result to the oracle. */
export async function expectOracleJoin(sandbox, given) {
  const drawn = { ...given, labels: given.labels.map((each, index) => (index === 3 ? { ...each, at: null } : each)) };
  const { entity, versions } = drawn.config.featureGroups.g;
  sandbox.write('rows.jsonl', jsonLines(drawn.labels));
  const { output, warnings } = await join({
    ...sandbox.options,
    file: sandbox.path('rows.jsonl'),
    time: 'at',
    featureGroups: ['g_v1'],
    keys: { k: 'who', ...(entity.includes('k2') && { k2: 'who2' }) },
    output: sandbox.path('joined.jsonl'),
  });
  const rows = readFileSync(output, 'utf8').trimEnd().split('\n').map(parseRow);
  expect(rows.map(({ id }) => id)).toEqual(drawn.labels.map(({ id }) => id));
  const expected = joinedRows(drawn);
  expectSameRows(rows, expected, prefixed('g_v1', versions.v1.features));
  const unasked = expected.filter((row) => row.g_v1__f_count === null).length;
  expect(warnings).toContainEqual(expect.stringMatching(new RegExp(`^${unasked} rows? ha.* a null time or key`)));
}
