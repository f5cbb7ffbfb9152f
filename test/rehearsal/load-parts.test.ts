// A load that is too large for one job, through the state machine's Map, on real Spark.
import { linesOf, REPEATING, repeatingFiles, silverOf } from '../oracle/duplicates';
import { Cloud } from '../support/aws/cloud';
import { describeWithSpark } from '../support/needs';
import { dateFlags, dates, event } from '../support/sandbox';
import { SPARK_TIMEOUT_MS } from '../support/spark';

jest.setTimeout(SPARK_TIMEOUT_MS);

describeWithSpark('a load in parts', () => {
  let cloud: Cloud;
  const [a, b] = repeatingFiles(2, 7);
  const request = { ...dates('10-01', '10-06'), loadSizeRows: 22 };

  const planOf = async ({ jobDriver }) => JSON.parse(await cloud.read(jobDriver.sparkSubmit.entryPointArguments[0]));
  async function kindOf(job) {
    const [steps] = (await planOf(job)).units;
    const stored = steps.find(({ op }) => op === 'store')?.folder;
    if (stored) return /(\w+)-\w+$/.exec(stored)[1];
    if (steps[0].withDuckDb) return 'gold';
    return steps.some(({ op }) => op === 'gather') ? 'commit' : 'merge';
  }

  beforeAll(async () => {
    cloud = await Cloud.deploy(REPEATING);
  });
  afterAll(() => cloud.close());

  test('tries a lost job again, and after a failure the next execution does only what is left', async () => {
    await cloud.put('a.jsonl', a);
    await cloud.put('b.jsonl', b);
    cloud.emr.keepWarm();
    const spark = cloud.emr.work;
    const ran = [];
    const faults = { read: 'ExecutorLostFailure', merge: 'AccessDenied' };
    cloud.emr.work = async (job) => {
      const kind = await kindOf(job);
      const fault = faults[kind];
      delete faults[kind];
      if (fault) throw new Error(fault);
      ran.push(kind);
      await spark(job);
    };
    const failed = await cloud.execute(request);
    expect(failed.message).toContain('AccessDenied');
    expect(ran.splice(0).join(' ')).toMatch(/^read read resolve( merge)+$/);

    expect((await cloud.keys('loads/')).some((key) => key.endsWith('.parquet'))).toBe(true);

    cloud.emr.beforeStart = () => void cloud.put('late.jsonl', [event('late', '10-01T00:00')]);
    const { output, message } = await cloud.execute(request);
    expect(message ?? output).toMatchObject({ filesLoaded: 2, rowsIn: 40, warnings: [] });
    expect(ran).toEqual(['merge', 'commit', 'gold']);
    const [events, held, gold] = await cloud.iceberg('test_silver.tx', 'test_rejects._held_tx', 'test_gold.g_v1');
    const expected = silverOf({ a, b });
    expect({ events: linesOf(events.rows), held: linesOf(held.rows) }).toEqual(expected);
    expect(linesOf(gold.rows.map((row) => ({ ...row, ts: row.event_time })))).toEqual(expected.events);
    expect((await cloud.keys('loads/')).filter((key) => !key.endsWith('/'))).toEqual([]);
    cloud.expectInBounds();
  });

  test('the summary says why the workers ran no DuckDB', async () => {
    cloud.emr.work = async (job) => {
      await cloud.emr.pretend(job);
      const result = job.jobDriver.sparkSubmit.entryPointArguments[1];
      const [unit] = JSON.parse(await cloud.read(result)).units;
      await cloud.write(result, JSON.stringify({ units: [{ ...unit, withoutDuckDb: 'it is absent' }] }));
    };
    const { output } = await cloud.execute({ ...request, skipSilver: true, overwrite: true });
    expect(output.warnings).toEqual([expect.stringMatching(/plain Spark SQL.*since it is absent/)]);
  });

  test('the command line starts no load on a stack that version 0.1 deployed', async () => {
    const { runner, ...released } = JSON.parse(await cloud.read(cloud.outputs.DefinitionsUri));
    await cloud.write(cloud.outputs.DefinitionsUri, JSON.stringify(released));
    const started = cloud.emr.jobs.length;
    const { code, stderr } = await cloud.cli('backfill', '--stack', 'Test', '--direct-emr', ...dateFlags('10-01'));
    expect({ code, stderr }).toEqual({ code: 2, stderr: expect.stringContaining('Deploy it again') });
    expect(cloud.emr.jobs).toHaveLength(started);
  });
});
