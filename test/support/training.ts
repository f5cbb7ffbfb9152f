import { definitions, event } from './sandbox';

export const label = (id, time, more = {}) => ({
  id,
  who: 'c1',
  at: new Date(`2025-${time}Z`).toISOString(),
  y: false,
  ...more,
});

const VERSIONS = {
  v1: { features: { n: { agg: 'count', window: '1d' } } },
  v2: {
    features: {
      recent: { agg: 'last_k', column: 'amount', k: 2, window: '2d' },
      top: { agg: 'max', column: 'amount', window: '1h' },
    },
  },
};

/** The usual definitions, with the training set `t`, whose labels call the card `who`. */
export function withLabels({ set, labels, ...options } = {}) {
  const config = definitions({
    versions: options.features ? undefined : VERSIONS,
    ...options,
    source: { path: 'bronze/tx', ...options.source },
  });
  const columns = { id: 'string', who: 'string', at: 'timestamp', y: 'boolean', ...labels };
  config.sources.labels = { path: 'bronze/labels', columns, time: 'at', id: 'id' };
  return { ...config, trainingSets: { t: { source: 'labels', buckets: 2, keys: { card: 'who' }, ...set } } };
}

export const FILES = {
  'tx/a.jsonl': [
    event('e1', '10-01T02:00', { amount: 5 }),
    event('e2', '10-01T03:00', { amount: 6 }),
    event('e3', '10-02T02:30', { amount: 7, card: 'c2' }),
  ],
  'labels/a.jsonl': [
    label('l1', '10-01T02:00'),
    label('l2', '10-01T03:00', { y: true }),
    label('l3', '10-02T02:30'),
    label('l4', '10-02T03:00', { who: 'c2' }),
    label('l5', '10-02T03:00', { who: null }),
  ],
};

/** The training table with both versions, worked out by hand. */
export const PROMOTED = [
  [1, [5], 5],
  [2, [6, 5], 6],
  [1, [6, 5], null],
  [1, [7], 7],
  [0, [], null],
].map(([n, recent, top], index) => {
  const row = FILES['labels/a.jsonl'][index];
  return { ...row, g_v1__n: n, g_v2__recent: recent, g_v2__top: top, dt: row.at.slice(0, 10) };
});
