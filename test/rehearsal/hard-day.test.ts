// All at once, on real Spark: a key, executions that overlap, lost executors, and an entity that goes quiet.
import { goldRows } from '../oracle/oracle';
import { Cloud } from '../support/aws/cloud';
import { Streams } from '../support/aws/streams';
import { longTest } from '../support/long';
import { describeWithSpark } from '../support/needs';
import { dates, definitions, event } from '../support/sandbox';
import { SPARK_TIMEOUT_MS } from '../support/spark';

jest.setTimeout(2 * SPARK_TIMEOUT_MS);

const MINUTE = 60_000;
const DAY = 1440 * MINUTE;
/** An hour before a midnight that is long past, so that the quiet ticks cross a day. */
const START_MS = (Math.floor(Date.now() / DAY) - 1) * DAY - 60 * MINUTE;
const at = (minutes) => START_MS + minutes * MINUTE;
const iso = (minutes) => new Date(at(minutes)).toISOString();
const DATES = dates(iso(0).slice(0, 10), iso(120).slice(0, 10));

const features = { n: { agg: 'count', window: '100m' }, spent: { agg: 'sum', column: 'amount', window: '100m' } };
const group = (version, more) => ({
  source: 'tx',
  entity: ['card'],
  versions: { v1: { features, ...version } },
  ...more,
});
const config = {
  ...definitions({ source: { path: 'bronze/tx' } }),
  featureGroups: { ticks: group({ streaming: true }, { emit: { every: '1m' } }), each: group() },
};

const paid = (id, minutes, card, amount) => event(id, iso(minutes), { card, amount });
const HISTORY = [paid('a', -130, 'quiet', 1), paid('b', -20, 'quiet', 2), paid('c', -10, 'other', 4)];
const LIVE = [paid('d', 0, 'quiet', 8), paid('e', 6.5, 'quiet', 16), paid('f', 50.5, 'other', 32)];

const brief = ({ card, event_time, n, spent }) => `${card} ${event_time} ${n} ${spent}`;
const oracleRows = (name) => goldRows(config, name, { tx: [...HISTORY, ...LIVE] }, DATES.startDate, DATES.endDate);
const latest = (rows) => {
  const oldestFirst = rows.toSorted((a, b) => a.event_time.localeCompare(b.event_time));
  return Object.fromEntries(oldestFirst.map((row) => [row.card, brief(row)]));
};

describeWithSpark('a stack under a key, with room for one job', () => {
  longTest("ends a hard day with the oracle's rows and records", async () => {
    const cloud = await Cloud.deploy(config, {
      props: (cdk, app) => ({ encryptionKey: new cdk.aws_kms.Key(new cdk.Stack(app, 'Keys'), 'Key'), maxVcpus: 6 }),
    });
    const records = (name) => latest(Object.values(cloud.featureStore.online(`Test-${name}-v1`)));
    const finish = async (executions) => {
      const ended = await Promise.all(executions.map((execution) => cloud.ending(execution)));
      expect(ended.map(({ status, message }) => message ?? status)).toEqual(executions.map(() => 'SUCCEEDED'));
    };
    try {
      for (const name of ['ticks', 'each']) cloud.featureStore.group(`Test-${name}-v1`).createdMs = at(-1440);
      cloud.emr.loseExecutors(2);
      await cloud.put('tx/history.jsonl', HISTORY);
      const streams = await Streams.start(cloud, START_MS);
      const send = (live) => streams.send(Date.parse(live.ts), 'tx', [live]);

      // The first event sets off the warm start, and a backfill begins before that has ended.
      await send(LIVE[0]);
      await streams.runUntil(at(5));
      cloud.states.start({ featureGroup: 'each', ...dates(DATES.startDate) });
      expect(cloud.states.executions.map(({ status }) => status)).toEqual(['RUNNING', 'RUNNING']);
      await finish(cloud.states.executions);
      expect(cloud.emr.executorsLost).toBeGreaterThanOrEqual(2);

      await send(LIVE[1]);
      await send(LIVE[2]);
      // The last tick with the quiet entity's event is its 100th, and the next is the reset.
      for (const tick of [60, 106, 107]) {
        await streams.runUntil(at(tick + 0.99));
        const due = oracleRows('ticks').filter(({ event_time }) => event_time < iso(tick));
        expect(records('ticks')).toEqual(latest(due));
      }
      expect(records('ticks').quiet).toMatch(/ 0 0$/);
      await streams.runUntil(at(160));
      expect([await streams.states(), await streams.drain('DeadLetters'), cloud.lambdas.dropped]).toEqual([[], [], []]);

      cloud.lambdas.nowMs = undefined;
      await finish(['ticks', 'each'].map((featureGroup) => cloud.states.start({ featureGroup, ...DATES })));
      for (const name of ['ticks', 'each']) {
        const [gold] = await cloud.iceberg(`test_gold.${name}_v1`);
        expect(gold.rows.map(brief).sort()).toEqual(oracleRows(name).map(brief).sort());
        expect(records(name)).toEqual(latest(oracleRows(name)));
      }
      expect(new Set(cloud.emr.jobs.map(({ state }) => state))).toEqual(new Set(['SUCCESS']));
      expect(cloud.emr.peakVcpus).toBe(6);
      cloud.expectInBounds();
    } finally {
      await cloud.close();
    }
  });
});
