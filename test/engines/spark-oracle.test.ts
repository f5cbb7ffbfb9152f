// Every case shares one JVM.

import fc from 'fast-check';
import { jobTypeOf } from '../../lib/api/job-types';
import { openWorkspace } from '../../lib/api/open-workspace';
import { loadSteps } from '../../lib/engines/spark/load-steps';
import { recordLoads } from '../../lib/run/load-step';
import { prepareJob } from '../../lib/run/prepare';
import { planLoad } from '../../lib/sources/files/plan-load';
import { filesOf, oracleCase, SUMMABLE_INTS, TICKS } from '../oracle/cases';
import { expectSameRows } from '../oracle/compare';
import { COLUMNS, expectExpressionValues, FEATURES, ROW } from '../oracle/expressions';
import { goldRows } from '../oracle/oracle';
import { expectSpellings, SPELLINGS, spellingsProject } from '../oracle/spellings';
import { expectWideValues, WIDE_FEATURES, WIDE_ROWS, WIDE_SOURCE } from '../oracle/wide-ints';
import { ifLong } from '../support/long';
import { describeWithSpark } from '../support/needs';
import { dates, definitions, event } from '../support/sandbox';
import { QUICK, SPARK_TIMEOUT_MS, SparkSandbox } from '../support/spark';
import { useWarmSpark } from '../support/warm-spark';

const SEED = Number(process.env.HINDCAST_SEED ?? 20_251_001);
const COUNT = Number(process.env.HINDCAST_SPARK_CASES ?? ifLong('a third random case equals the oracle', 3, 2));

// A chunk may be made to take the running form, so its totals have to fit 64 bits.
const CASES = Array.from({ length: COUNT }, (_, index) => {
  const isTicks = index % 2 === 1;
  const nth = index >> 1;
  const sample = fc.sample(oracleCase(`c${index}`, isTicks ? TICKS : undefined, SUMMABLE_INTS), {
    seed: SEED + (isTicks ? 2 : 0),
    numRuns: nth + 1,
  });
  return [`c${index}`, sample[nth]];
});

const TOTAL = { total: { agg: 'sum', column: 'amount', window: '1h' } };

/** The groups whose way Spark chooses from their data. */
const UNFORCED = ['odd', 'wide', 'means'];

describeWithSpark('Spark', () => {
  useWarmSpark(QUICK);
  let sandbox: SparkSandbox;
  /** By group: the forms that each chunk ran in. */
  const forms = {};
  /** By group: whether each chunk was made to take the running form. */
  const forced = {};

  beforeAll(async () => {
    const config = { name: 'oracle', sources: {}, featureGroups: {} };
    const files = {};
    config.sources.one = { path: 'bronze/one.jsonl', columns: COLUMNS, time: 'ts' };
    config.featureGroups.exprs = { source: 'one', entity: ['card'], versions: { v1: { features: FEATURES } } };
    files['one.jsonl'] = [ROW];
    config.sources.odd = { ...definitions().sources.tx, path: 'bronze/odd.jsonl' };
    config.featureGroups.odd = { source: 'odd', entity: ['card'], versions: { v1: { features: TOTAL } } };
    files['odd.jsonl'] = [1e300, 1e-30].map((amount, hour) => event(`e${hour}`, `10-05T0${hour}:00`, { amount }));
    config.sources.wide = { ...WIDE_SOURCE, path: 'bronze/wide.jsonl' };
    files['wide.jsonl'] = WIDE_ROWS;
    for (const [group, features] of Object.entries({ wide: WIDE_FEATURES, means: { mean: WIDE_FEATURES.f_avg } }))
      config.featureGroups[group] = { source: 'wide', entity: ['card'], versions: { v1: { features } } };
    for (const [, drawn] of CASES) {
      Object.assign(config.sources, drawn.config.sources);
      Object.assign(config.featureGroups, drawn.config.featureGroups);
      Object.assign(files, filesOf(drawn));
    }
    sandbox = new SparkSandbox(config, files);

    const workspace = await openWorkspace(sandbox.options, 'write');
    const loads = await Promise.all(
      workspace.project.sources.map(async (source) =>
        planLoad(workspace, source, await workspace.ledger.source(source.name)),
      ),
    );
    await recordLoads(workspace, 'test', loads, await (await workspace.engine()).load(loads, 'test'));
    await workspace.close();

    const requests = [
      { featureGroup: 'exprs', ...dates('10-05') },
      ...CASES.map(([featureGroup, { startDate, endDate }], index) => ({
        featureGroup,
        startDate,
        endDate,
        chunkSizeDays: index < 2 ? 4 : 7,
      })),
      ...UNFORCED.map((featureGroup) => ({ featureGroup, ...dates('10-05') })),
    ];
    const plans = await Promise.all(
      requests.map(async (request) => (await prepareJob(workspace, jobTypeOf, request, String)).plan()),
    );
    const jobs = plans.flatMap(({ reader: version, silver, chunks }, index) =>
      chunks.map((chunk, nth) => ({
        version,
        silver,
        chunk,
        ...(!UNFORCED.includes(version.group) && { assumes: (index + nth) % 3 !== 0 }),
      })),
    );
    const results = await sandbox.computeAll(jobs);
    for (const [index, { version, assumes }] of jobs.entries()) {
      forms[version.group] = [...(forms[version.group] ?? []), results[index].forms];
      forced[version.group] = [...(forced[version.group] ?? []), assumes];
    }
  }, SPARK_TIMEOUT_MS);

  test.each(CASES)('equals the oracle on case %s', async (name, { config, rows, startDate, endDate }) => {
    const [table] = await sandbox.iceberg(`gold.${name}_v1`);
    const expected = goldRows(config, name, rows, startDate, endDate);
    expect(expected.length).toBeGreaterThan(0);
    expect(table.formatVersion).toBe(2);
    expect(forms[name]).toEqual(forced[name].map((assumes) => (assumes ? 'blocks running' : 'blocks sweep')));
    expectSameRows(table.rows, expected, config.featureGroups[name].versions.v1.features);
  });

  test('gives expressions the values worked out by hand', async () => {
    expectExpressionValues((await sandbox.iceberg('gold.exprs_v1'))[0].rows[0]);
  });

  test('finds the values that running totals cannot hold, and sums them another way', async () => {
    const [{ rows }] = await sandbox.iceberg('gold.odd_v1');
    expect(Object.fromEntries(rows.map(({ id, total }) => [id, total]))).toEqual({ e0: 1e300, e1: 1e-30 });
    expect(forms.odd).toEqual(['blocks']);
  });

  test('holds both of its ways to the oracle', () => {
    expect(new Set(CASES.flatMap(([name]) => forms[name]))).toEqual(new Set(['blocks running', 'blocks sweep']));
  });

  test('gives ints that no double holds the values worked out by hand', async () => {
    const [wide, means] = await sandbox.iceberg('gold.wide_v1', 'gold.means_v1');
    expectWideValues(wide.rows);
    const meanOf = Object.fromEntries(means.rows.map(({ id, mean }) => [id, mean]));
    expect(meanOf).toMatchObject({ cancelling1: 0.5, close2: 2 ** 63, ends1: -0.5, detour3: 0 });
    expect(forms).toMatchObject({ wide: ['blocks sweep'], means: ['running'] });
  });

  test('reads values as files spell them', async () => {
    const { config, files } = spellingsProject();
    const workspace = await openWorkspace(new SparkSandbox(config, files).options, 'write');
    const units = workspace.project.sources.map(async (source) => {
      const [read, type] = loadSteps(sandbox.catalog, [
        await planLoad(workspace, source, await workspace.ledger.source(source.name)),
      ]);
      return [read, type, { op: 'report', name: 'rows', sql: `SELECT n, v FROM ${type.name} WHERE _reason IS NULL` }];
    });
    const outcome = await sandbox.runUnits(await Promise.all(units));
    for (const [index, name] of Object.keys(SPELLINGS).entries())
      expectSpellings(name, outcome.units[index].reports.rows);
  });
});
