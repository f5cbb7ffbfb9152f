// The release's plans run on today's runner, and so build again the Iceberg tables that the release's ledger names.
import { readFileSync, writeFileSync } from 'node:fs';
import { getRecord } from '../../lib';
import { describeWithSpark } from '../support/needs';
import { event, jsonLines } from '../support/sandbox';
import { QUICK, SPARK_TIMEOUT_MS, SparkSandbox } from '../support/spark';
import { useWarmSpark } from '../support/warm-spark';
import { Fixture, readJson } from './fixtures';

const COLUMNS = 'id card event_time amount status n spent feature_version dt';
const GOLD = [
  'a c1 10-01T10:00 10 ok 1 10 v1 10-01',
  'b c1 10-02T09:00 30 ok 2 40 v1 10-02',
  'c c2 10-02T12:00 5 ok 1 5 v1 10-02',
  'f c1 10-05T08:00 40 ok 1 40 v1 10-05',
  'g c2 10-06T08:00 2.5 ok 1 2.5 v1 10-06',
];

const snapshotOf = (commit) => commit.split(':')[1];

/** Iceberg draws snapshot ids at random, so later plans and the ledger get the new ones in place of the release's. */
async function replay(lake) {
  const replacements = new Map([['{{project}}', lake.folder]]);
  const relocated = (text) => [...replacements].reduce((result, [was, now]) => result.replaceAll(was, now), text);
  for (const job of readJson(lake.path('jobs.json'))) {
    const plan = { ...JSON.parse(relocated(JSON.stringify(job.plan))), plannedAtMs: Date.now() };
    const { units } = await new SparkSandbox().runUnits(plan.units, plan);
    expect(units.map(({ error, stopped }) => error ?? stopped)).toEqual(job.commits.map(() => undefined));
    for (const [index, commits] of job.commits.entries())
      for (const [name, commit] of Object.entries(commits))
        replacements.set(snapshotOf(commit), snapshotOf(units[index].commits[name]));
  }
  for (const table of ['silver/tx', 'gold/card_v1']) {
    const path = lake.path(`lake/spark/${table}/commits/00000001.json`);
    writeFileSync(path, relocated(readFileSync(path, 'utf8')));
  }
}

describeWithSpark('Spark', () => {
  useWarmSpark(QUICK);

  test(
    'runs plans of format 1, finds no day of their lake stale, and recomputes only what a late event reaches',
    async () => {
      const lake = new Fixture('format-1/spark', { engine: 'spark' });
      await replay(lake);
      expect(await lake.lines('gold.card_v1', COLUMNS)).toEqual(GOLD);
      expect(await lake.lines('silver.tx', 'id amount')).toEqual(['a 10', 'b 30', 'c 5', 'f 40', 'g 2.5']);
      expect(await lake.lines('rejects.tx', 'file reason')).toEqual([
        expect.stringMatching(/^bronze\/tx\/october\.csv .*yesterday/),
      ]);
      expect(await lake.states('card_v1')).toEqual(['done 10-01..10-07']);

      // The copied files are loaded again along with the new one, and their days must stay done.
      const late = event('i', '10-04T20:00', { amount: 1, status: 'ok' });
      writeFileSync(lake.path('bronze/tx/late.jsonl'), jsonLines([late]));
      expect(await lake.backfill('card_v1')).toMatchObject({ daysComputed: 2, daysSkipped: 5 });
      expect(await lake.lines('gold.card_v1', COLUMNS)).toEqual([
        ...GOLD.with(3, 'f c1 10-05T08:00 40 ok 2 41 v1 10-05'),
        'i c1 10-04T20:00 1 ok 1 1 v1 10-04',
      ]);
      // The release had left this one to be published.
      const record = await getRecord({ ...lake.options, featureGroup: 'card_v1', entity: { card: 'c2' } });
      expect(record).toMatchObject({ id: 'g', spent: 2.5 });
    },
    SPARK_TIMEOUT_MS,
  );
});
