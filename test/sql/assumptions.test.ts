// What the running form asks of the data before Spark takes it.
import { resolveProject } from '../../lib/project/resolve';
import { duckdb } from '../../lib/sql/duckdb-dialect';
import { compileGold } from '../../lib/sql/gold';
import { Steps } from '../../lib/sql/query';
import { definitions, plainDuckDb } from '../support/sandbox';

async function holds(type, amounts, hooks = {}) {
  const columns = { id: 'string', card: 'string', ts: 'timestamp', amount: type };
  const features = { total: { agg: 'sum', column: 'amount', window: '1h' } };
  const [version] = resolveProject(definitions({ features, source: { columns } }), '/').versions;
  const literals = amounts.map((amount) => (amount === null ? 'NULL' : `'${amount}'`));
  const typed = literals.map((literal) => `CAST(${literal} AS ${duckdb.type(type)})`);
  const tx = `(SELECT 'e' AS id, 'c' AS card, TIMESTAMP '2025-10-01' AS ts, DATE '2025-10-01' AS dt,
    unnest([${typed}]) AS amount)`;
  const tests = [];
  const steps = new Steps({ assume: (test) => tests.push(test), ...hooks });
  const day = { start: '2025-10-01', end: '2025-10-01' };
  compileGold({ ...duckdb, formOf: () => 'running' }, version, day, { tx }, { steps });
  const results = await Promise.all(tests.map(plainDuckDb));
  return results.flatMap(([row]) => Object.values(row)).every((result) => result === true);
}

test.each([
  ['double', [19.99, -0.01, 1e15, 1e-9, 0.1 + 0.2 - 0.3, 0, null], true],
  ['double', [null], true],
  ['double', [1, 1e-12], false],
  ['double', [1, -(2 ** 67) - 2 ** 15], false],
  ['double', [1, 1.7e308], false],
  ['int', [2n ** 60n, -(2n ** 60n)], true],
  ['int', [2n ** 62n, 2n ** 62n], false],
])('%s values %p can be totalled from the start: %p', async (type, amounts, expected) => {
  expect(await holds(type, amounts)).toBe(expected);
});

test('an entity with more events than one task should take is found', async () => {
  const withMost = (mostPerEntity) => holds('int', [1, 2, 3], { mostPerEntity });
  expect([await withMost(3), await withMost(2)]).toEqual([true, false]);
});
