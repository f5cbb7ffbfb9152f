// What a stack uses in one stated day, as the rehearsal counts it, and what that comes to at list prices.
import { deepStrictEqual } from 'node:assert';
import { estimateCost } from '../../lib/planning/cost';
import { sizeJob } from '../../lib/planning/sizing';
import { Cloud } from '../support/aws/cloud';
import { Streams } from '../support/aws/streams';
import { definitions, event } from '../support/sandbox';
import { upTo } from './growth-projects';

const DAY_MS = 86_400_000;
const EVENTS = 2880;
const CARDS = 100;
/** Yesterday, which ends before the real clock. */
const START_MS = (Math.floor(Date.now() / DAY_MS) - 1) * DAY_MS;

/** In us-east-1, dollars for each. */
const PRICES = {
  'DynamoDB write units': 0.625e-6,
  'DynamoDB read units': 0.125e-6,
  'Feature Store write units': 1.25e-6,
  'SQS requests': 0.4e-6,
  'Lambda invocations': 0.2e-6,
  'Lambda GB-seconds': 0.0000133334,
  'Firehose files': 5e-6,
  'State transitions': 25e-6,
  'Crawler minutes': (2 * 0.44) / 60,
};

const features = { n: { agg: 'count', window: '6h' }, spent: { agg: 'sum', column: 'amount', window: '6h' } };
const config = definitions({
  versions: { v1: { features, streaming: true } },
  source: { path: 'bronze/tx' },
  group: { emit: { every: '1h' } },
});

async function playDay(cloud) {
  cloud.emr.keepWarm();
  cloud.featureStore.group().createdMs = START_MS - DAY_MS;
  const streams = await Streams.start(cloud, START_MS, { isWarm: true });
  streams.queues.duplicates = false;
  for (const n of upTo(EVENTS)) {
    const atMs = START_MS + (n * DAY_MS) / EVENTS;
    await streams.send(atMs, 'tx', [event(`e${n}`, new Date(atMs).toISOString(), { card: `c${n % CARDS}` })]);
  }
  await streams.runUntil(START_MS + DAY_MS + 5 * 60_000);
  const execution = await cloud.execute({ catchUp: true });
  deepStrictEqual(execution.message ?? execution.output.rowsIn, EVENTS);
  return execution;
}

function countsOf(cloud, { history }) {
  const { bill } = cloud.meter;
  const gigabytes = new Map(
    cloud.deployed.all('Lambda::Function').map(({ id, MemorySize }) => [id, MemorySize / 1024]),
  );
  const gbSeconds = cloud.lambdas.invocations.map(({ id, durationMs }) => (gigabytes.get(id) * durationMs) / 1000);
  return {
    'DynamoDB write units': bill.dynamoWriteUnits,
    'DynamoDB read units': bill.dynamoReadUnits,
    'Feature Store write units': bill.featureStoreWriteUnits,
    'SQS requests': bill.sqsRequests,
    'Lambda invocations': bill.lambdaInvocations,
    'Lambda GB-seconds': gbSeconds.reduce((sum, each) => sum + each, 0),
    'Firehose files': bill.firehoseFiles,
    'State transitions': history.filter(({ type }) => type.endsWith('StateEntered')).length,
    'Crawler minutes': cloud.crawler.usage.billedMinutes,
  };
}

const print = (what, count, dollars) =>
  console.log(`  ${what.padEnd(28)} ${Math.round(count).toLocaleString('en').padStart(8)}  $${dollars.toFixed(4)}`);

export async function cost() {
  const cloud = await Cloud.deploy(config);
  try {
    const execution = await playDay(cloud);
    for (const [what, count] of Object.entries(countsOf(cloud, execution))) print(what, count, count * PRICES[what]);

    // A job's time here says nothing of EMR's, so each is priced as a dry run prices it.
    const jobs = cloud.emr.jobs.map(() => ({ ...sizeJob(EVENTS, 16), rows: EVENTS }));
    deepStrictEqual(
      jobs.map(({ vcpus }) => vcpus),
      cloud.emr.jobs.map(({ vcpus }) => vcpus),
    );
    const { minutes, dollars } = estimateCost(
      [{ work: 'load', jobs, concurrency: 1 }],
      cloud.emr.application.properties.Architecture,
    );
    print(`Minutes of ${jobs.length} Spark jobs`, minutes, dollars);

    const alarms = cloud.deployed.all('CloudWatch::Alarm');
    const metrics = alarms.flatMap(({ Metrics }) => Metrics?.filter(({ MetricStat }) => MetricStat) ?? [{}]);
    print(`Metrics of ${alarms.length} alarms`, metrics.length, (metrics.length * 0.1) / 30);
  } finally {
    await cloud.close();
  }
}
