// Labels that look ahead, and features that can see their own label.
import { promote, stage, status } from '../../lib';
import { resolveProject } from '../../lib/project/resolve';
import { boughtAgain, PURCHASES, withForwardLabels } from '../oracle/forward-labels';
import { dates, definitions, event, Sandbox } from '../support/sandbox';

describe('labels that are SQL over the next ten days', () => {
  const range = { ...dates('10-01', '10-24'), chunkSizeDays: 6 };
  const labelsOf = (sandbox) => sandbox.query('SELECT id, again FROM training.t ORDER BY id');

  test('are right at the ends of chunks, and go stale when a later event comes', async () => {
    const sandbox = new Sandbox(withForwardLabels('10d'), { 'a.jsonl': PURCHASES });
    expect((await stage({ ...sandbox.options, ...range })).warnings).toEqual([]);
    await promote(sandbox.options);
    expect(await labelsOf(sandbox)).toEqual(boughtAgain(PURCHASES, '2025-10-25'));

    const late = event('late', '10-26T00:00', { card: 'c5' });
    sandbox.put('b.jsonl', [late]);
    const { trainingSets } = await status(sandbox.options);
    expect(trainingSets[0].staleDays).toEqual([{ start: '2025-10-16', end: '2025-10-24' }]);
    await stage({ ...sandbox.options, ...range });
    await promote(sandbox.options);
    expect(await labelsOf(sandbox)).toEqual(boughtAgain([...PURCHASES, late], '2025-10-25'));
    expect(boughtAgain([...PURCHASES, late], '2025-10-25')).not.toEqual(boughtAgain(PURCHASES, '2025-10-25'));
    const { warnings } = await stage({ ...sandbox.options, ...dates('11-01', '11-15') });
    expect(warnings).toEqual([expect.stringMatching(/^The labels of 2025-11-\d\d to 2025-11-15 .* may not be final/)]);
  });

  test.each([
    [undefined, range],
    ['2d', range],
    [undefined, dates('10-01', '11-30')],
  ])('are refused with a lookahead of %s', async (lookahead, days) => {
    const sandbox = new Sandbox(withForwardLabels(lookahead), { 'a.jsonl': PURCHASES });
    await expect(stage({ ...sandbox.options, ...days })).rejects.toThrow('say how far in sources.labels.lookahead');
  });

  test('are said not to be final where one input ends before the other', async () => {
    const config = withForwardLabels('10d');
    config.sources.tx.path = 'bronze/a.jsonl';
    config.sources.later = { ...config.sources.tx, path: 'bronze/b.jsonl' };
    config.sources.labels.sql = config.sources.labels.sql.replace('JOIN tx', 'JOIN later');
    const sandbox = new Sandbox(config, { 'a.jsonl': PURCHASES, 'b.jsonl': [event('x', '10-20T00:00')] });
    const { warnings } = await stage({ ...sandbox.options, ...range });
    expect(warnings).toEqual([expect.stringContaining('2025-10-10 to 2025-10-24 look ahead to the end of later')]);
  });

  test('cannot be read by a feature, even through other SQL', () => {
    const config = withForwardLabels('10d');
    config.sources.copy = { ...config.sources.labels, sql: 'SELECT * FROM labels', lookahead: undefined };
    config.featureGroups.g.versions.v1.features.leak = { agg: 'count', source: 'copy', window: '1d', delay: '30d' };
    expect(() => resolveProject(config, '.')).toThrow('versions.v1: reads labels, which has a lookahead');
  });
});

describe("a feature over the labels' own rows", () => {
  const columns = { id: 'string', card: 'string', ts: 'timestamp', amount: 'double', fraud: 'int' };
  const features = {
    n: { agg: 'count', window: '1d' },
    spent: { agg: 'sum', column: 'amount', window: '1d' },
    both: { agg: 'sum', column: 'fraud', window: '1d', closed: 'both' },
    right: { agg: 'count', where: 'fraud = 1', window: '1d' },
    before: { agg: 'sum', column: 'fraud', window: '1d', closed: 'left' },
    delayed: { agg: 'sum', column: 'fraud', window: '1d', delay: '1d' },
  };
  const own = { id: 'string', card: 'string', ts: 'timestamp' };

  test.each([
    ['the same source', { source: 'tx' }, {}, ['spent', 'both', 'right']],
    ['the same source, with a target', { source: 'tx', target: 'fraud' }, {}, ['both', 'right']],
    [
      'the same files',
      { source: 'labels' },
      { path: 'bronze', columns: { ...own, y: { type: 'int', from: 'fraud' } } },
      ['both', 'right'],
    ],
    [
      'SQL over it',
      { source: 'labels' },
      { sql: 'FROM tx', lookback: '0s', columns: { ...own, fraud: 'int' } },
      ['both', 'right'],
    ],
  ])('is named in a warning, where the labels are %s', async (_, set, labels, named) => {
    const config = definitions({ features, source: { columns } });
    if (labels.columns) config.sources.labels = { ...labels, time: 'ts', id: 'id' };
    const sandbox = new Sandbox(
      { ...config, trainingSets: { t: set } },
      { 'a.jsonl': [event('e', '10-01T01:00', { fraud: 1 })] },
    );
    const { warnings } = await stage({ ...sandbox.options, ...dates('10-01') });
    expect([...warnings.join().matchAll(/(\w+) reads "/g)].map(([, name]) => name)).toEqual(named);
  });
});
