// Whatever a producer puts on Kinesis, the stream and bronze agree on its events; and Firehose cannot fail in silence.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { GetObjectCommand } from '@aws-sdk/client-s3';
import { Cloud } from '../support/aws/cloud';
import { awsPoints, firing } from '../support/aws/cloudwatch';
import { aggregated } from '../support/aws/kinesis-aggregation';
import { failure } from '../support/aws/policies';
import { Streams } from '../support/aws/streams';
import { longTest } from '../support/long';
import { describeWithSpark, ROOT } from '../support/needs';
import { definitions, event, Sandbox } from '../support/sandbox';
import { SPARK_TIMEOUT_MS } from '../support/spark';
import { streaming } from '../support/stream';

jest.setTimeout(SPARK_TIMEOUT_MS);

const MINUTE = 60_000;
const DAY = 1440 * MINUTE;
const config = definitions(streaming({ n: { agg: 'count', window: '1h' } }, true, { source: { path: 'bronze/tx' } }));

const line = (record) => JSON.stringify(record);
const pretty = (record) => JSON.stringify(record, null, 2);
const padded = (record) => line({ ...record, padding: `${randomBytes(1500).toString('hex')}`.repeat(100) });

/** By entity: how many events its record holds, and the record, made of new events of that entity. */
const FORMS = {
  plain: [1, (next) => line(next())],
  ended: [1, (next) => `${line(next())}\n`],
  pretty: [1, (next) => pretty(next())],
  windows: [1, (next) => `\ufeff${pretty(next()).replaceAll('\n', '\r\n')}\r\n`],
  lines: [3, (next) => [next(), next(), next()].map(line).join('\n')],
  joined: [2, (next) => line(next()) + pretty(next())],
  array: [2, (next) => pretty([next(), next()])],
  gzip: [2, (next) => gzipSync(`${line(next())}\n${pretty(next())}`)],
  inflating: [30, (next) => gzipSync(Array.from({ length: 30 }, () => padded(next())).join('\n'))],
  kpl: [3, (next) => aggregated([pretty(next()), 'junk', gzipSync(line(next())), line(next())])],
  cut: [3, (next) => `${line(next())}\n{"id": \n${line(next())}\n{"id": "x\n${line(next())}`],
  untimed: [2, (next) => line([next(), { id: 'untimed', card: 'untimed' }, 7, next()])],
  escapes: [1, (next) => pretty({ ...next(), note: 'a\nb\u2028"}{' })],
  latin: [1, (next) => Buffer.from(line({ ...next(), note: 'café' }), 'latin1')],
  broken: [0, (next) => gzipSync(line(next())).subarray(0, 30)],
  unclosed: [0, (next) => pretty(next()).slice(0, -1)],
  binary: [0, () => Buffer.from([0, 0xff, 0x0a, 0x7b, 0xef, 0xbf, 0xbf])],
  deep: [1, (next) => `${'{"a":'.repeat(101)}1${'}'.repeat(101)}\n${line(next())}`],
  blank: [0, () => ' \n'],
  last: [1, (next) => line(next())],
};
const COUNTS = Object.fromEntries(Object.entries(FORMS).flatMap(([card, [count]]) => (count ? [[card, count]] : [])));
/** One each of kpl and deep, two each of cut and untimed, and broken, unclosed and binary. */
const REJECTS = 9;

describeWithSpark("a stream's way into bronze", () => {
  let cloud: Cloud;
  let streams: Streams;
  let startMs = Date.parse('2025-10-01');
  const day = () => new Date(startMs).toISOString().slice(0, 10);
  const paid = (id, more) => event(id, new Date(cloud.lambdas.nowMs).toISOString(), more);
  const landed = () => cloud.keys('bronze/_landed/');

  async function putEveryForm() {
    let ids = 0;
    const records = Object.entries(FORMS).map(([card, [, make]]) => make(() => paid(`e${ids++}`, { card })));
    await streams.send(startMs, 'tx', records);
    await streams.runUntil(startMs + 3 * MINUTE);
  }

  /** A payment each minute for twenty minutes, and the alarms of the last three periods. */
  async function alarmsOfTraffic() {
    for (let minute = 0; minute < 20; minute++)
      await streams.send(startMs + minute * MINUTE, 'tx', [paid(`${minute}`)]);
    const periods = [5, 10, 15].map((minute) =>
      streams.points(startMs + minute * MINUTE, startMs + (minute + 5) * MINUTE),
    );
    const fired = firing(cloud.deployed, ...periods.map((points) => [...points, ...awsPoints(cloud)]));
    const runbook = readFileSync(join(ROOT, 'docs/runbook.md'), 'utf8');
    for (const name of fired) expect(runbook).toContain(`\n## ${name.replace('-tx', '')}\n`);
    return fired;
  }

  beforeAll(async () => {
    const props = (cdk, app) => ({ encryptionKey: new cdk.aws_kms.Key(new cdk.Stack(app, 'Keys'), 'Key') });
    cloud = await Cloud.deploy(config, { props });
  });
  beforeEach(async () => {
    startMs += DAY;
    await cloud.reset();
    streams = await Streams.start(cloud, startMs, { isWarm: true });
  });
  afterEach(() => cloud.expectInBounds());
  afterAll(() => cloud.close());

  test('the stream and a backfill on DuckDB count the same events of every form of record', async () => {
    await putEveryForm();
    const local = new Sandbox(config);
    for (const Key of await landed()) {
      expect(Key).toMatch(new RegExp(`^bronze/_landed/tx/stream/dt=${day()}/[^/]+\\.gz$`));
      const { Body } = await cloud.s3.send(new GetObjectCommand({ Bucket: cloud.outputs.Bucket, Key }));
      local.write(Key, await Body.transformToByteArray());
    }
    await local.backfill(day());
    const online = Object.entries(cloud.featureStore.online()).map(([card, { n }]) => [card, Number(n)]);
    const silver = await local.values('SELECT card, count(*)::INT FROM silver.tx GROUP BY card');
    expect([Object.fromEntries(online), Object.fromEntries(silver)]).toEqual([COUNTS, COUNTS]);
    expect(await local.values('SELECT count(*)::INT FROM rejects.tx')).toEqual([[REJECTS]]);
    const letters = (await streams.drain('DeadLetters')).map(({ Body }) => JSON.parse(Body));
    expect(letters.reduce((sum, { rejected }) => sum + rejected, 0)).toBe(REJECTS);
    expect(await cloud.keys('undelivered/')).toEqual([]);
  });

  longTest('so does a backfill on Spark, which also loads a file that Firehose wrote without its Lambda', async () => {
    await putEveryForm();
    const earlier = `${line(paid('earlier', { card: 'earlier' }))}\n\n`;
    await cloud.write(`s3://${cloud.outputs.Bucket}/bronze/_landed/tx/stream/dt=${day()}/a.gz`, gzipSync(earlier));
    const { output, message } = await cloud.execute({ startDate: day(), endDate: day(), skipOnline: true });
    expect(message).toBeUndefined();
    const [{ rows }] = await cloud.iceberg('test_silver.tx');
    const counts = {};
    for (const { card } of rows) counts[card] = (counts[card] ?? 0) + 1;
    expect([counts, output.rejects]).toEqual([{ ...COUNTS, earlier: 1 }, REJECTS]);
  });

  test('a record of several events that comes again is counted once', async () => {
    const batch = await streams.put('tx', [line([paid('a'), paid('b')])]);
    await batch.deliver();
    await streams.runUntil(startMs + 10 * MINUTE);
    await streams.send(startMs + 10 * MINUTE, 'tx', [paid('c')]);
    await batch.deliver();
    await streams.runUntil(startMs + 11 * MINUTE);
    expect(cloud.featureStore.online().c1.n).toBe('3');
  });

  test('a Firehose that delivers raises no alarm', async () => {
    expect(await alarmsOfTraffic()).toEqual([]);
  });

  test.each(['S3.AccessDenied', 'Kinesis.AccessDenied'])('%s raises an alarm that leads to its log', async (fault) => {
    const firehose = streams.firehoseOf('tx');
    firehose.fault = fault;
    expect([await alarmsOfTraffic(), await landed()]).toEqual([['StreamDelivery-tx'], []]);
    const alarm = cloud.deployed.all('CloudWatch::Alarm').find(({ AlarmName }) => AlarmName.endsWith('Delivery-tx'));
    expect(firehose.logs[0].errorCode).toBe(fault);
    expect(alarm.AlarmDescription).toContain(`aws logs tail ${firehose.logs[0].group} `);
  });

  test('records that its Lambda fails on are kept, and raise an alarm', async () => {
    let calls = 0;
    cloud.lambdas.before = (_, { records }) =>
      records && ++calls > 2 && calls < 7 && Promise.reject(failure('Lambda.Unknown', 'Lost.'));
    expect(await alarmsOfTraffic()).toEqual(['StreamUndelivered-tx']);
    expect(await cloud.keys('undelivered/tx/processing-failed/')).toHaveLength(1);
  });

  test("errors of the stream's own Lambdas raise an alarm", async () => {
    cloud.featureStore.callFault = () => Promise.reject(failure('AccessForbidden', 'No.', 403));
    expect(await alarmsOfTraffic()).toEqual(['StreamErrors']);
  });
});
