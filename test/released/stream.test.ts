// The release stopped after the events LIVE of make/shop.ts, with the last of them still waiting.
import { writeFileSync } from 'node:fs';
import { getRecord, stream } from '../../lib';
import { event, jsonLines } from '../support/sandbox';
import { Fixture, lineOf } from './fixtures';

const paid = (id, time, card, amount) => event(id, time, { card, amount, status: 'ok' });

/** s3 was counted before the stop. s7 comes after s1 has left the window, and the last two move the clock on. */
const LATER = [
  paid('s3', '10-08T10:29', 'c1', 4),
  paid('s5', '10-08T11:00', 'c1', 4),
  paid('s6', '10-08T11:10', 'c2', 4),
  paid('s7', '10-09T10:15', 'c1', 10),
  paid('s8', '10-10T01:00', 'c8', 1),
  paid('s9', '10-10T01:00:01', 'c9', 1),
];

async function resume(project, featureGroup, options = {}) {
  writeFileSync(project.path('later.jsonl'), jsonLines(LATER));
  const rows = [];
  await stream({
    ...project.options,
    featureGroup,
    input: [project.path('later.jsonl')],
    state: project.path(`${featureGroup}.state`),
    onRows: (batch) => rows.push(...batch),
    ...options,
  });
  return rows;
}

test('a stream with a row for each event goes on from a state of format 1, in the middle of its windows', async () => {
  const project = new Fixture('format-1/stream');
  const record = () => getRecord({ ...project.options, featureGroup: 'card_v2', entity: { card: 'c1' } });
  expect(await record()).toMatchObject({ id: 's3', n: 2, spent: 6 });

  const rows = await resume(project, 'card_v2');
  expect(rows.map((row) => lineOf(row, 'id n spent top low mean spread kinds opener recent share'))).toEqual([
    's4 3 12 6 2 4 4 3 s1 [s4,s3] 0.5',
    's5 4 16 6 2 4 2.6667 3 s1 [s5,s4] 0.25',
    's6 2 20 16 4 10 72 2 s2 [s6,s2] 0.2',
    's7 4 24 10 4 6 8 3 s3 [s7,s5] 0.4167',
  ]);
  expect(await record()).toMatchObject({ id: 's7', n: 4, spent: 24 });
});

test('a stream with ticks goes on from a state of format 1, between two ticks', async () => {
  const rows = await resume(new Fixture('format-1/stream'), 'daily_v1');
  expect(rows.map((row) => lineOf(row, 'event_time card n spent')).sort()).toEqual([
    '10-08T23:59:59.999Z c1 4 16',
    '10-08T23:59:59.999Z c2 2 20',
    '10-09T23:59:59.999Z c1 1 10',
    '10-09T23:59:59.999Z c2 0 0',
  ]);
});

test("a backfill has the events that the release's stream kept, and those kept since", async () => {
  const project = new Fixture('format-1/stream');
  await resume(project, 'card_v2', { keep: true });
  await project.backfill('card_v1', { startDate: '2025-10-08', endDate: '2025-10-09' });
  expect(await project.lines('gold.card_v1', 'id n spent')).toEqual([
    's1 1 2',
    's2 1 16',
    's3 2 6',
    's4 3 12',
    's5 4 16',
    's6 2 20',
    's7 4 24',
  ]);
});
