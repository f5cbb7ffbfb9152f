// The real Lambdas and command line against Feature Store. Spark is pretended: it finds the rows that a test gives it.
import { Cloud } from '../support/aws/cloud';
import { awsPoints, firing, pointsIn } from '../support/aws/cloudwatch';
import { Streams } from '../support/aws/streams';
import { describeWithSpark } from '../support/needs';
import { dates, definitions, event, jsonLines } from '../support/sandbox';

const MINUTE = 60_000;
const DAY = 1440 * MINUTE;
const START_MS = Math.floor(Date.now() / MINUTE) * MINUTE;
const iso = (minutes) => new Date(START_MS + minutes * MINUTE).toISOString();
const count = { n: { agg: 'count', window: '10m' } };

const config = definitions({ versions: { v1: { features: count } }, group: { offline: true, ttl: '30d' } });
const streamed = (more) => ({
  source: 'tx',
  entity: ['card'],
  versions: { v1: { features: count, streaming: true } },
  ...more,
});
config.featureGroups.each = streamed();
config.featureGroups.ticks = streamed({ emit: { every: '5m' } });

describeWithSpark('the online store of a stack', () => {
  let cloud: Cloud;
  /** Gold's latest rows, and the days that have any. */
  let rows: object[];
  /** The error of a pretended job's unit, if any. */
  let errorOf: ((steps) => string | undefined) | undefined;
  const groupOf = (name) => cloud.featureStore.group(`Test-${name}-v1`);
  const counts = (name) =>
    Object.fromEntries([...groupOf(name).online].map(([card, { values }]) => [card, Number(values.n)]));
  const backfill = (featureGroup, more) =>
    cloud.execute({ featureGroup, ...dates(iso(-120).slice(0, 10), iso(0).slice(0, 10)), ...more });
  const cli = async (command, group, ...args) =>
    JSON.parse((await cloud.cli(command, '--stack', 'Test', '--feature-group', group, '--json', ...args)).stdout);
  const problems = async (group) => {
    const { checks } = await cli('verify', group, '--online', '--full');
    return checks[0].examples.map(({ entity, problem }) => `${entity}: ${problem}`).sort();
  };

  beforeAll(async () => {
    cloud = await Cloud.deploy(config);
  });
  beforeEach(async () => {
    await cloud.reset();
    await cloud.put('a.jsonl', [event('a', '10-01T10:00')]);
    rows = [];
    errorOf = undefined;
    cloud.emr.work = (job) =>
      cloud.emr.pretend(job, errorOf, async (step) => {
        if (step.op === 'shards' && rows.length > 0) await cloud.write(`${step.location}/part-0.json`, jsonLines(rows));
        if (step.name === 'files0') return [{ file: 'a.jsonl', rows: 1, rejected: 0, absent: '' }];
        const days = new Set(rows.map(({ event_time }) => event_time.slice(0, 10)));
        return step.name === 'rows' ? [...days].map((dt) => ({ dt, n: 1 })) : [];
      });
  });
  afterEach(() => cloud.expectInBounds());
  afterAll(() => cloud.close());

  test('a line break arrives, and a record that is too large fails one run and alarms in each', async () => {
    const row = { id: 'a\nb', card: 'c\u2028d', event_time: iso(-60), n: 1 };
    rows = [row, { ...row, _history: true }, { ...row, card: 'big', id: 'x'.repeat(400_000) }];
    expect((await backfill('g')).message).toMatch(/refused 1 record as invalid, such as "big"/);
    expect(await cli('get', 'g', '--entity', 'card=c\u2028d')).toMatchObject(row);
    expect(groupOf('g').offline).toMatchObject([{ id: 'hindcast:json:"a\\nb"' }]);

    cloud.lambdas.lines.length = 0;
    cloud.states.executions.length = 0;
    const { status, output } = await backfill('g');
    expect([status, output]).toMatchObject([
      'SUCCEEDED',
      { online: { invalid: 1 }, warnings: [expect.stringContaining('"big"')] },
    ]);
    const points = [...pointsIn(cloud.lambdas.lines), ...awsPoints(cloud)];
    expect(firing(cloud.deployed, points)).toEqual(['RecordsNotIngested']);
  });

  test('where a file of the rows that were published before is lost, the new rows are sent without them', async () => {
    rows = [{ card: 'c1', event_time: iso(-60), n: 1 }];
    await backfill('g');
    rows = [{ card: 'c1', event_time: iso(-30), n: 2 }];
    const snapshotsRead = [];
    errorOf = ([{ op, sql }]) => {
      if (op !== 'shards') return undefined;
      snapshotsRead.push(new Set(sql.match(/VERSION AS OF \d+/g)).size);
      return snapshotsRead.at(-1) > 1 ? 'org.apache.iceberg.exceptions.NotFoundException: a.parquet' : undefined;
    };
    expect((await backfill('g', { overwrite: true })).status).toBe('SUCCEEDED');
    expect(snapshotsRead).toEqual([2, 1]);
    expect(counts('g')).toEqual({ c1: 2 });
  });

  test('a group that is created again is filled again, and a record gets the TTL that it lacks', async () => {
    rows = [{ card: 'c1', event_time: iso(-60), n: 1 }];
    await backfill('g');
    expect((await backfill('g')).output.online).toMatchObject({ ingested: 0, unchanged: 0 });
    cloud.featureStore.create(groupOf('g'));
    expect((await cli('status', 'g')).versions[0].pendingPublish).toHaveLength(1);
    await backfill('g', dates('10-01'));
    expect(counts('g')).toEqual({ c1: 1 });

    groupOf('g').online.get('c1').expiresMs -= DAY;
    expect(await problems('g')).toEqual(['c1: written with another ttl']);
    await backfill('g', { overwrite: true });
    expect(groupOf('g').online.get('c1').expiresMs).toBe(Date.parse(iso(-60)) + 30 * DAY);
  });

  test('a deploy that changes the TTL, or turns the offline store on, has any run publish again', async () => {
    const { DefinitionsUri } = cloud.outputs;
    const deploy = async (settings) => {
      const deployed = JSON.parse(await cloud.read(DefinitionsUri));
      Object.assign(deployed.project.versions[0], settings);
      await cloud.write(DefinitionsUri, JSON.stringify(deployed));
    };
    const row = { card: 'c1', event_time: iso(-60), n: 1 };
    rows = [row];
    await deploy({ offline: false });
    await backfill('g');
    // It has run out, and Feature Store has yet to delete it.
    groupOf('g').online.get('c1').expiresMs = 0;
    await deploy({ ttlMs: 2 * DAY });
    await backfill('g', dates('10-01'));
    expect(groupOf('g').online.get('c1').expiresMs).toBe(Date.parse(iso(-60)) + 2 * DAY);

    rows.push({ ...row, _history: true });
    await deploy({ offline: true });
    await backfill('g', dates('10-01'));
    expect(groupOf('g').offline).toMatchObject([{ card: 'c1' }]);
    await deploy({ ttlMs: 30 * DAY });
  });

  test("a backfill leaves the stream's records until bronze can have their events; verify checks them", async () => {
    const streams = await Streams.start(cloud, Date.parse(iso(-50)), { isWarm: true });
    streams.schedules = [];
    for (const name of ['each', 'ticks']) groupOf(name).createdMs -= DAY;
    const send = (minutes, cards) => {
      const events = cards.map((card, i) => event(`${minutes}/${i}`, iso(minutes), { card }));
      return streams.send(Date.parse(iso(minutes)), 'tx', events);
    };
    await send(-44, ['old', 'old', 'gone']);
    await send(-7, [...Array(10).fill('busy'), 'new']);
    await streams.runUntil(Date.parse(iso(-0.5)));
    cloud.lambdas.nowMs = undefined;
    expect([counts('each'), counts('ticks')]).toEqual([
      { old: 2, gone: 1, busy: 10, new: 1 },
      { old: 0, gone: 0, busy: 10, new: 1 },
    ]);

    for (const name of ['each', 'ticks']) {
      // Gold has a correction of the old entity, and one of the busy one's ten events.
      const stored = (card) => groupOf(name).online.get(card);
      const rowOf = (card, n) => ({ ...stored(card).values, n });
      rows = [rowOf('old', 3), rowOf('gone', Number(stored('gone').values.n)), rowOf('busy', 1)];
      expect((await backfill(name)).output.online).toMatchObject({ ingested: 1, held: 1 });
      expect((await backfill(name, dates('10-01'))).output.online).toMatchObject({ ingested: 0, held: 1 });
      expect([counts(name), await problems(name)]).toMatchObject([{ old: 3, busy: 10 }, []]);

      const busy = stored('busy');
      groupOf(name).online.set('stray', { ...busy, values: { ...busy.values, card: 'stray' } });
      groupOf(name).online.delete('new');
      busy.values.n = '9';
      stored('old').values.n = '2';
      expect(await problems(name)).toEqual([
        'busy: n differs',
        'new: no online record',
        'old: n differs',
        name === 'each' ? 'stray: no gold row' : 'stray: n differs',
      ]);
    }
  });
});
