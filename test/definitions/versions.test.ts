import { join } from 'node:path';
import { loadProject } from '../../lib';
import { selectVersion } from '../../lib/definitions/select';
import { resolveProject } from '../../lib/project/resolve';
import { ROOT } from '../support/needs';
import { definitions } from '../support/sandbox';

const count = { agg: 'count', window: '1h' };
const versionsOf = (options) => resolveProject(definitions(options), '/').versions;
const hashOf = (options) => versionsOf(options).at(-1).fingerprint;

test('extends inherits, replaces and removes features', () => {
  const versions = {
    v1: { features: { a: count, b: count, c: count } },
    'v1.1': {
      extends: 'v1',
      features: { a: { agg: 'avg', column: 'amount', window: '1d' }, b: null, d: { expr: 'a > c' } },
    },
  };
  const { table, columns } = versionsOf({ versions })[1];
  expect(table).toBe('g_v1_1');
  expect(columns.map(({ name, type }) => `${name} ${type}`).join(', ')).toBe(
    'id string, card string, event_time timestamp, amount double, ' +
      'a double, c int, d boolean, feature_version string, dt date',
  );
});

describe('a fingerprint', () => {
  const n = { ...count, where: 'amount > 1' };
  const base = { features: { n, m: count } };
  const columns = { amount: 'double', ts: 'timestamp', card: { type: 'string', from: 'card' }, id: 'string' };

  test.each([
    ['a description', { features: { n: { ...n, description: 'new' }, m: count }, group: { description: 'new' } }],
    ['spacing and case', { features: { n: { ...n, where: ' (AMOUNT>1)' }, m: count } }],
    ['the order of keys', { features: { m: count, n }, source: { columns } }],
    ['paths and tolerances', { ...base, source: { path: 'elsewhere', maxRejected: 0.5, maxLateness: '1d' } }],
    [
      'a unit or a spelled-out default',
      { features: { n, m: { agg: 'count', window: '60m', closed: 'right', delay: '0s' } } },
    ],
    ['inheritance', { versions: { v0: { features: { n } }, v1: { extends: 'v0', features: { m: count } } } }],
  ])('ignores %s', (_, changed) => expect(hashOf(changed)).toBe(hashOf(base)));

  test.each([
    ['1h to 2h', { features: { n, m: { ...count, window: '2h' } } }],
    ['a bound', { features: { n, m: { ...count, closed: 'both' } } }],
    ['a delay', { features: { n, m: { ...count, delay: '1s' } } }],
    ['a default', { features: { n, m: { ...count, default: 1 } } }],
    ['a filter', { features: { n: { ...n, where: 'amount > 2' }, m: count } }],
    ["the source's filter", { ...base, source: { where: 'amount > 0' } }],
    ["the source's id", { ...base, source: { id: undefined } }],
    ["the source's zone", { ...base, source: { timezone: 'Europe/Paris' } }],
    ["a column's origin", { ...base, source: { columns: { ...columns, amount: { type: 'double', from: 'net' } } } }],
    ['the entity', { ...base, group: { entity: ['id'] } }],
    ['emit', { ...base, group: { emit: { every: '1h' } } }],
  ])('changes with %s', (_, changed) => expect(hashOf(changed)).not.toBe(hashOf(base)));

  // Lakes store fingerprints, so a release that changes these makes every user's days stale.
  test('is the same in every release', () => {
    const { versions, sources } = loadProject(join(ROOT, 'examples/cards/hindcast.config.ts'));
    expect([sources[0], ...versions].map(({ fingerprint }) => fingerprint)).toEqual([
      '1aba871b294ee6eb',
      'cfba6e7a8a02e902',
      'd6a55d6687ec2403',
    ]);
  });
});

test('a version is chosen by its names, by its table, or by being the only one', () => {
  const project = resolveProject(
    definitions({ versions: { v1: { features: { n: count } }, 'v1.1': { extends: 'v1' } } }),
    '/',
  );
  expect(selectVersion(project, { featureVersion: 'v1.1' }).name).toBe('v1.1');
  expect(selectVersion(project, { featureGroup: 'g_v1_1' }).name).toBe('v1.1');
  expect(selectVersion(resolveProject(definitions(), '/'), {}).name).toBe('v1');
  expect(() => selectVersion(project, {})).toThrow('--feature-version (featureVersion): v1, v1.1.');
  expect(() => selectVersion(project, { featureGroup: 'g_v1', featureVersion: 'v1.1' })).toThrow(
    'not a version of g_v1',
  );
});
