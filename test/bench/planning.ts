// What the planning Lambda uses for a daily run, on a short and a long history of Firehose's files. The handler is the
// deployed bundle, in a process of its own.
// BENCH_CLI names another build's dist/bin/hindcast.js, to measure its handler.
import { deepStrictEqual } from 'node:assert';
import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { loadProject } from '../../lib';
import { jobFile } from '../../lib/engines/spark/emr';
import { DynamoStore } from '../../lib/lake/dynamo-store';
import { Ledger } from '../../lib/lake/ledger';
import { S3Store } from '../../lib/lake/s3';
import { changeOf } from '../../lib/run/load-step';
import { Cloud } from '../support/aws/cloud';
import { credentialsOf } from '../support/aws/lambdas';
import { roleOf } from '../support/aws/policies';
import { definitions, runProcess } from '../support/sandbox';
import { CLI } from './growth';
import { upTo } from './growth-projects';
import { report } from './measure';

const DAY_MS = 86_400_000;
const FILES_A_DAY = 1440;
const PAGE = 1000;
const STREAM = 'bronze/_landed/tx/stream/';

const dayBefore = (days) => new Date(Date.now() - days * DAY_MS).toISOString().slice(0, 10);
const md5 = (text) => createHash('md5').update(text).digest('hex');

/** A name as long as Firehose's. */
function keyOf(day, minute) {
  const time = new Date(minute * 60_000).toISOString().slice(11, 19).replaceAll(':', '-');
  return `${STREAM}dt=${day}/Test-StreamtxDelivery0A1B2C3D-abcdefghijkl-1-${day}-${time}-${md5(`${day}${minute}`)}.gz`;
}

/** Serves the listings of bronze for a file a minute, which moto could not hold. */
class FirehoseFiles {
  requests = 0;

  constructor(public days) {}

  operationOf({ url }) {
    const isOfBronze = url.searchParams.get('prefix')?.startsWith('bronze');
    return url.searchParams.has('list-type') && isOfBronze ? 'ListObjectsV2' : undefined;
  }

  /** How many entries a listing has, and the nth of them. */
  private entries(prefix, isDeep) {
    const folders = this.days.map((day) => `${STREAM}dt=${day}/`);
    if (!isDeep && !folders.includes(prefix)) {
      const below = folders.filter((folder) => folder.startsWith(prefix));
      const next = [...new Set(below.map((folder) => folder.slice(0, folder.indexOf('/', prefix.length) + 1)))];
      return { count: next.length, at: (n) => `<CommonPrefixes><Prefix>${next[n]}</Prefix></CommonPrefixes>` };
    }
    const days = this.days.filter((_, index) => folders[index].startsWith(prefix));
    const at = (n) => {
      const day = days[Math.floor(n / FILES_A_DAY)];
      const key = keyOf(day, n % FILES_A_DAY);
      const facts = `<LastModified>${day}T00:00:00Z</LastModified><ETag>"${md5(key)}"</ETag><Size>900</Size>`;
      return `<Contents><Key>${key}</Key>${facts}</Contents>`;
    };
    return { count: days.length * FILES_A_DAY, at };
  }

  ListObjectsV2(_, { url: { searchParams: query } }) {
    this.requests += 1;
    const { count, at } = this.entries(query.get('prefix'), !query.has('delimiter'));
    const start = Number(query.get('continuation-token') ?? 0);
    const end = Math.min(count, start + Number(query.get('max-keys') ?? PAGE));
    const next = end < count ? `<NextContinuationToken>${end}</NextContinuationToken>` : '';
    const entries = upTo(end - start).map((n) => at(start + n));
    return `<ListBucketResult><IsTruncated>${end < count}</IsTruncated>${next}${entries.join('')}</ListBucketResult>`;
  }
}

/** One commit for each day's files, as version 0.1 wrote them: with no checkpoint. */
async function commitHistory(cloud, store, days) {
  const [{ fingerprint, columns }] = loadProject(cloud.sandbox.options.config).sources;
  for (const [index, day] of days.entries()) {
    const keys = upTo(FILES_A_DAY).map((minute) => keyOf(day, minute));
    const files = keys.map((key) => [
      `s3://${cloud.outputs.Bucket}/${key}`,
      { stamp: md5(key), bytes: 900, rows: 10, rejected: 0 },
    ]);
    await store.append('silver.tx', {
      ...{ format: 1, number: index + 1, run: day, at: `${day}T23:59:59Z`, kind: 'load', fingerprint, columns },
      files: Object.fromEntries(files),
      days: { [day]: { rows: FILES_A_DAY * 10, digest: day } },
      storage: { events: '1:1', held: '1:1', rejects: '1:1' },
    });
  }
}

/** Plans a day's run, checks that it would load that day's files alone, and records the load. */
async function planDay(cloud, planner, store, bronze, day) {
  bronze.days.push(day);
  bronze.requests = 0;
  const execution = { Id: store.owner };
  const request = { featureGroup: 'g', featureVersion: 'v1', startDate: bronze.days[0], endDate: day, catchUp: true };
  const state = { next: 'work', run: { id: day, request }, redrives: 0, round: 0, waits: 0, summary: {} };
  const handler = join(CLI, '../../lambda/plan-silver/index.js');
  const { stdout, stderr } = await runProcess(
    process.execPath,
    [join(__dirname, 'planning-run.js'), handler, JSON.stringify({ execution, state })],
    { env: { ...planner.Environment.Variables, ...credentialsOf(roleOf(planner.Role), cloud.url) } },
  );
  if (!stdout) throw new Error(stderr.slice(0, 2000));
  const { result, ...used } = JSON.parse(stdout);
  if (!result.job) throw new Error(JSON.stringify(result));

  const [ticket] = JSON.parse(await cloud.read(jobFile(result.job, 'ticket.json')));
  const expected = upTo(FILES_A_DAY).map((minute) => `s3://${cloud.outputs.Bucket}/${keyOf(day, minute)}`);
  deepStrictEqual([ticket.load.map(({ key }) => key), ticket.drop], [expected, []]);
  const change = changeOf(ticket, { files: [], days: [], storage: { events: '1:1', held: '1:1', rejects: '1:1' } });
  await new Ledger(store).commitLoad('tx', ticket.state.commit, day, change);
  return { ...used, listings: bronze.requests };
}

async function measureHistory(cloud, planner, files) {
  await cloud.reset();
  const days = upTo(Math.ceil(files / FILES_A_DAY)).map((n, _, all) => dayBefore(all.length + 1 - n));
  const bronze = new FirehoseFiles(days);
  cloud.doubles.s3 = bronze;
  const aws = { endpoint: cloud.url, forcePathStyle: true };
  const [{ id: table }] = cloud.deployed.all('DynamoDB::Table');
  const store = new DynamoStore({ aws, table, bucket: cloud.outputs.Bucket, s3: new S3Store(aws), owner: 'arn:bench' });
  await commitHistory(cloud, store, days);
  const known = (days.length * FILES_A_DAY).toLocaleString('en');
  const runs = {
    'the first run after the upgrade': await planDay(cloud, planner, store, bronze, dayBefore(1)),
    'a daily run': await planDay(cloud, planner, store, bronze, dayBefore(0)),
  };
  const most = planner.MemorySize / 2;
  for (const [name, { megabytes, cpu, listings }] of Object.entries(runs)) {
    const figures = `${megabytes.toFixed(0)} MB, ${cpu.toFixed(1)} CPU-s, ${listings} listings`;
    report(`${known} known files, ${name}`, figures, `at most ${most} MB`, megabytes <= most);
  }
  return runs['a daily run'];
}

export async function planning() {
  const cloud = await Cloud.deploy(definitions({ group: { online: false } }));
  try {
    const planner = cloud.deployed.all('Lambda::Function').find(({ id }) => /plansilver/i.test(id));
    const short = await measureHistory(cloud, planner, 100_000);
    const long = await measureHistory(cloud, planner, 1_000_000);
    for (const key of ['cpu', 'megabytes']) {
      const ratio = long[key] / short[key];
      report(
        `a daily run's ${key}, with ten times the history`,
        `${ratio.toFixed(2)} times`,
        'at most 1.5',
        ratio <= 1.5,
      );
    }
  } finally {
    await cloud.close();
  }
}
