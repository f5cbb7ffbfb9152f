import { stage } from '../../lib';
import { dates, definitions, event, Sandbox } from '../support/sandbox';

const known = (time) => ({ entered: event('', time).ts });

function refunds(source) {
  const columns = { ...definitions().sources.tx.columns, entered: 'timestamp', op: 'string' };
  const config = definitions({
    source: { path: 'bronze/tx', columns, knownAt: 'entered', order: 'entered', deleted: "op = 'D'", ...source },
    features: { refunded: { agg: 'sum', column: 'amount', window: '60d' } },
  });
  config.sources.labels = { ...definitions().sources.tx, path: 'bronze/labels' };
  return { ...config, trainingSets: { t: { source: 'labels', checks: { matchRate: 0 } } } };
}

test('a refund of February counts from when it was entered, as it then stood, until it is taken back', async () => {
  const labels = ['03-01', '03-05', '03-07', '03-09'].map((day) => event(day, `${day}T12:00`));
  const sandbox = new Sandbox(refunds(), { 'labels/a.jsonl': labels });
  const changes = [
    event('r', '02-20T09:00', { amount: 50, op: 'I', ...known('03-05T12:00') }),
    event('r', '02-21T09:00', { amount: 30, op: 'U', ...known('03-06T00:00') }),
    { id: 'r', op: 'D', ...known('03-08T00:00'), card: null, ts: null, amount: null },
  ];
  const seen = [];
  for (const [index, change] of changes.entries()) {
    sandbox.put(`tx/${index}.jsonl`, [change]);
    await stage({ ...sandbox.options, ...dates('03-01', '03-09') });
    seen.push((await sandbox.values('SELECT refunded FROM staging.t__g_v1 ORDER BY id')).join(' '));
  }
  expect(seen).toEqual(['0 50 50 50', '0 50 30 30', '0 50 30 0']);
  expect(await sandbox.query('FROM silver.tx')).toEqual([]);
});

test('a deletion that does not say when it became known stops the run', async () => {
  const rows = [event('r', '02-20T09:00', { op: 'I', ...known('03-05T12:00') }), { id: 'r', op: 'D', amount: 2 }];
  const sandbox = new Sandbox(refunds({ order: 'amount' }), { 'tx/a.jsonl': rows });
  await expect(sandbox.backfill('02-20')).rejects.toThrow(
    'nothing says when it became known, since entered and ts are empty',
  );
});
