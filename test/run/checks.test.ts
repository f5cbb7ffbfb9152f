import { diagnose } from '../../lib';
import { resolveProject } from '../../lib/project/resolve';
import { definitions, event, Sandbox } from '../support/sandbox';

const features = { total: { agg: 'sum', column: 'amount', window: '1h' } };
const checked = (checks) => definitions({ versions: { v0: { features, checks }, v1: { extends: 'v0' } } });
const rows = (...amounts) => amounts.map((amount, i) => event(`e${i}`, `10-02T0${2 * i}:00`, { amount }));
const V1 = { featureVersion: 'v1' };

test.each([
  [
    { nullRate: { amount: '25%' } },
    rows(1, 1, 1, null),
    rows(1, 1, null, null),
    'amount is null in 2 of 4 rows, over 25%',
  ],
  [{ range: { total: { min: 0, max: 5 } } }, rows(0, 5), rows(0, 5.5), 'total is 5.5, above 5'],
  [{ range: { total: { min: 0 } } }, rows(0), rows(-1), 'total is -1.0, below 0'],
  [{ rowCountChange: 0.5 }, rows(1, 1), rows(1, 1, 1, 1), 'its rows would go from 2 to 4, a change of over 50%'],
  [{ rowCountChange: 0.5 }, rows(1, 1), [], 'its rows would go from 2 to 0, a change of over 50%'],
])('%j passes at its bound, and past it keeps the old rows', async (checks, good, bad, problem) => {
  const sandbox = new Sandbox(checked(checks), { 'a.jsonl': good, 'other.jsonl': [event('x', '10-01T10:00')] });
  await sandbox.backfill('10-01', '10-02', V1);
  const gold = () => Object.keys(sandbox.tableFiles()).filter((name) => name.startsWith('gold/g_v1/data'));
  const before = await sandbox.query('FROM gold.g_v1 ORDER BY id');
  const files = gold();

  sandbox.put('a.jsonl', bad);
  await expect(sandbox.backfill('10-01', '10-02', V1)).rejects.toThrow(`A check failed on 2025-10-02: ${problem}.`);
  expect([await sandbox.query('FROM gold.g_v1 ORDER BY id'), gold()]).toEqual([before, files]);
  expect((await diagnose(sandbox.options)).problems).toMatchObject([{ cause: 'check' }]);
  expect(await sandbox.backfill('10-01', '10-02', { ...V1, skipChecks: true })).toMatchObject({ rowsOut: bad.length });
});

test('checks are no part of the fingerprint, and are themselves checked', () => {
  const hash = (checks) => resolveProject(checked(checks), '/').versions[1].fingerprint;
  expect(hash({ rowCountChange: '1%' })).toBe(hash(undefined));
  expect(() => hash({ nullRate: { totl: 0 } })).toThrow(
    'versions.v0.checks.nullRate.totl: is not a column here. Did you mean "total"?',
  );
  expect(() => hash({ range: { card: { min: 0 } } })).toThrow('a range needs a number, and "card" is string.');
  expect(() => hash({ range: { total: { min: 2, max: 1 } } })).toThrow('with min at most max');
});
