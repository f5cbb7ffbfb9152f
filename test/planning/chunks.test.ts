import { planChunks, volumesOf } from '../../lib/planning/chunks';
import { daysOf } from '../../lib/planning/days';
import { resolveProject } from '../../lib/project/resolve';
import { definitions } from '../support/sandbox';

function plan(days, chunking, { window = '1h', perDay = 10 } = {}) {
  const [version] = resolveProject(definitions({ features: { n: { agg: 'count', window } } }), '/').versions;
  const volumes = { tx: (first, last) => (last - first + 1) * perDay };
  return planChunks(days, version, volumes, { targetRows: 1000, ...chunking });
}
const spans = (chunks) => chunks.map(({ start, end }) => `${start.slice(5)}..${end.slice(5)}`);
const range = (start, end) => daysOf({ start: `2025-${start}`, end: `2025-${end}` });

test.each([
  [{ chunkSizeDays: 5 }, ['09-26..09-30', '10-01..10-05', '10-06..10-07']],
  [{ chunkMode: 'weekly' }, ['09-26..09-28', '09-29..10-05', '10-06..10-07']],
  [{ chunkMode: 'monthly' }, ['09-26..09-30', '10-01..10-07']],
  [{ chunkMode: 'daily', chunkSizeDays: 10 }, ['09-26..10-05', '10-06..10-07']],
  [{}, ['09-26..10-07']],
])('%j', (chunking, expected) => expect(spans(plan(range('09-26', '10-07'), chunking))).toEqual(expected));

test('a chunk never spans a day that is not due', () => {
  expect(spans(plan(['2025-10-01', '2025-10-02', '2025-10-04'], {}))).toEqual(['10-01..10-02', '10-04..10-04']);
});

test('automatic chunks stop at the target, and widen for a long look-back', () => {
  const days = range('01-01', '04-30');
  expect(plan(days, {}, { perDay: 100 })[0]).toEqual({ start: '2025-01-01', end: '2025-01-10', inputRows: 1100 });
  // 7 days of look-back are a quarter of 28.
  expect(plan(days, {}, { perDay: 100, window: '7d' })[0]).toEqual({
    start: '2025-01-01',
    end: '2025-01-28',
    inputRows: 3500,
  });
});

test('the first chunk is as wide as the next one needs, and none grows past the largest', () => {
  const [version] = resolveProject(definitions({ features: { n: { agg: 'count', window: '20d' } } }), '/').versions;
  const days = range('01-01', '04-30');
  const volumes = volumesOf({ tx: { days: new Map(days.map((day) => [day, { rows: 100 }])) } });
  const cut = (largestRows) => spans(planChunks(days, version, volumes, { targetRows: 1000, largestRows }));
  expect(cut(100_000)).toEqual(['01-01..03-21', '03-22..04-30']);
  expect(cut(undefined)).toEqual(['01-01..02-09', '02-10..03-21', '03-22..04-30']);
});
