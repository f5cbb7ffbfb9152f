import { verify } from '../../lib';
import { dates, definitions, event, Sandbox } from '../support/sandbox';
import { streaming, TestStream } from '../support/stream';

const since = (more) => ({ agg: 'seconds_since_last', window: '1h', ...more });
const FEATURES = {
  own: since(),
  previous: since({ closed: 'left' }),
  priced: since({ column: 'amount', default: -1 }),
};
const EVENTS = [
  event('a', '10-01T10:00:00', { amount: null }),
  event('b', '10-01T10:00:01.500'),
  event('c', '10-01T10:30:00', { amount: null }),
  event('d', '10-01T12:00:00', { amount: null }),
];
const EXPECTED = [
  [0, null, -1],
  [0, 1.5, 0],
  [0, 1798.5, 1798.5],
  [0, null, -1],
];

test('a backfill gives the seconds worked out by hand, and verify agrees', async () => {
  const sandbox = new Sandbox(definitions({ features: FEATURES }), { 'a.jsonl': EVENTS });
  await sandbox.backfill('10-01');
  expect(await sandbox.values('SELECT own, previous, priced FROM gold.g_v1 ORDER BY id')).toEqual(EXPECTED);
  expect(await verify({ ...sandbox.options, ...dates('10-01') })).toMatchObject({ ok: true });
});

test('so does the stream', () => {
  const stream = new TestStream(definitions(streaming(FEATURES)));
  for (const each of EVENTS) stream.add(each);
  expect(stream.finish().map(({ own, previous, priced }) => [own, previous, priced])).toEqual(EXPECTED);
});
