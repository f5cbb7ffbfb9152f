// Every case shares one JVM.

import { readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import fc from 'fast-check';
import { jobTypeOf } from '../../lib/api/job-types';
import { openWorkspace } from '../../lib/api/open-workspace';
import { readSteps } from '../../lib/engines/spark/load/read-steps';
import { newPlan } from '../../lib/engines/spark/plan';
import { recordLoads } from '../../lib/run/load-step';
import { prepareJob } from '../../lib/run/prepare';
import { planLoad } from '../../lib/sources/files/plan-load';
import { filesOf, oracleCase, TICKS, WIDE_INTS } from '../oracle/cases';
import { expectSameRows } from '../oracle/compare';
import { COLUMNS, expectExpressionValues, FEATURES, ROW } from '../oracle/expressions';
import { carriedOnly, withDimensions, withHistory } from '../oracle/history-cases';
import { goldRows } from '../oracle/oracle';
import { expectSpellings, SPELLINGS, spellingsProject } from '../oracle/spellings';
import { expectWideValues, WIDE_FEATURES, WIDE_ROWS, WIDE_SOURCE } from '../oracle/wide-ints';
import { ifLong } from '../support/long';
import { describeWithSpark } from '../support/needs';
import { dates, definitions, event } from '../support/sandbox';
import { QUICK, readIceberg, SPARK_TIMEOUT_MS, SparkSandbox } from '../support/spark';
import { useWarmSpark, WarmSpark } from '../support/warm-spark';

const SEED = Number(process.env.HINDCAST_SEED ?? 20_251_001);
const COUNT = Number(process.env.HINDCAST_SPARK_CASES ?? ifLong('more random cases equal the oracle', 32, 12));

/** Loading costs Spark most, so the cases share the rows of two projects. `known` has knownAt on every source. */
const INTS = fc.constant(fc.sample(WIDE_INTS, { seed: SEED, numRuns: 1 })[0]);
const draw = (cases, seed) => fc.sample(cases, { seed, numRuns: 1 })[0];
const PROJECTS = {
  plain: draw(withDimensions(oracleCase('plain', undefined, INTS)), SEED),
  known: draw(withHistory(oracleCase('known', undefined, INTS)), SEED + 1),
};

/** In turn. All but those that are carried have every aggregation, and all have lookups. */
const KINDS = [
  { project: 'plain' },
  { project: 'plain', every: TICKS, isCarried: true },
  { project: 'known', every: TICKS, isCarried: true },
  { project: 'plain', every: TICKS },
  { project: 'known' },
  { project: 'plain', isCarried: true },
  { project: 'known', every: TICKS },
  { project: 'plain' },
];

const CASES = Array.from({ length: COUNT }, (_, index) => {
  const { project, every, isCarried } = KINDS[index % KINDS.length];
  const cases = oracleCase(project, every, INTS);
  const { config } = draw(withDimensions(isCarried ? carriedOnly(cases) : cases), SEED + 2 + index);
  const own = PROJECTS[project];
  return [
    `c${index}`,
    { ...own, config: { ...own.config, featureGroups: { [`c${index}`]: config.featureGroups[project] } } },
  ];
});

/** The ways that cost Spark most take these alone. */
const FEW_CASES = CASES.slice(0, ifLong('plain Spark SQL equals the oracle in every kind of case', KINDS.length, 3));

const TOTAL = { total: { agg: 'sum', column: 'amount', window: '1h' } };

const BY_HAND = ['exprs', 'odd', 'wide', 'means'];

jest.setTimeout(SPARK_TIMEOUT_MS);

describeWithSpark('Spark', () => {
  useWarmSpark(QUICK);
  let sandbox: SparkSandbox;
  let jobs: { version; silver; chunk }[];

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
      ...CASES.map(([featureGroup, { startDate, endDate }], index) => ({
        featureGroup,
        startDate,
        endDate,
        chunkSizeDays: index === 5 || index === 7 ? 4 : 7,
      })),
      ...BY_HAND.map((featureGroup) => ({ featureGroup, ...dates('10-05') })),
    ];
    const plans = await Promise.all(
      requests.map(async (request) => (await prepareJob(workspace, jobTypeOf, request, String)).plan()),
    );
    jobs = plans.flatMap(({ reader: version, silver, chunks }) => chunks.map((chunk) => ({ version, silver, chunk })));
  });

  const jobsOf = (cases) => jobs.filter(({ version }) => cases.some(([name]) => name === version.group));
  const handJobs = () => jobs.filter(({ version }) => BY_HAND.includes(version.group));
  const folderOf = (group) => join(sandbox.lake, 'spark/warehouse/gold', `${group}_v1`);

  /** Returns the cases' tables, as PyIceberg reads them. */
  async function expectOracleRows(cases = FEW_CASES) {
    const tables = await readIceberg(
      cases.map(([name]) => folderOf(name)),
      { WITH_FILES: '1' },
    );
    for (const [index, [name, { config, rows, startDate, endDate }]] of cases.entries()) {
      const expected = goldRows(config, name, rows, startDate, endDate);
      expect(expected.length).toBeGreaterThan(0);
      expect(tables[index].formatVersion).toBe(2);
      expectSameRows(tables[index].rows, expected, config.featureGroups[name].versions.v1.features);
    }
    return tables;
  }

  async function expectValuesByHand() {
    const [exprs, odd, wide, means] = await sandbox.iceberg(...BY_HAND.map((group) => `gold.${group}_v1`));
    expectExpressionValues(exprs.rows[0]);
    expect(Object.fromEntries(odd.rows.map(({ id, total }) => [id, total]))).toEqual({ e0: 1e300, e1: 1e-30 });
    expectWideValues(wide.rows);
    const meanOf = Object.fromEntries(means.rows.map(({ id, mean }) => [id, mean]));
    expect(meanOf).toMatchObject({ cancelling1: 0.5, close2: 2 ** 63, ends1: -0.5, detour3: 0 });
  }

  const formsOfCases = (results) =>
    new Set(results.slice(0, jobsOf(CASES.slice(0, 1)).length).map(({ forms }) => forms));

  test('with DuckDB in its tasks equals the oracle, in files that another reader prunes by day', async () => {
    const results = await sandbox.computeAll(jobs);
    expect(formsOfCases(results)).toEqual(new Set(['blocks frames spans']));
    expect(results.filter(({ warning }) => warning)).toEqual([]);
    await expectValuesByHand();
    for (const { rows, filesByDay } of await expectOracleRows(CASES)) {
      expect(Object.keys(filesByDay).length).toBeGreaterThan(1);
      for (const [day, counts] of Object.entries(filesByDay)) {
        expect(counts).toEqual([rows.filter(({ dt }) => dt === day).length]);
      }
    }
  });

  test('says what the workers lack, and equals the oracle in plain Spark SQL', async () => {
    const results = await sandbox.computeAll([...jobsOf(FEW_CASES), ...handJobs()], { plan: { duckdbRelease: '0.1' } });
    expect(formsOfCases(results)).toEqual(new Set(['blocks spans sweep']));
    expect(results[0].warning).toMatch(
      /plain Spark SQL.* Python 3\.\d+.* has duckdb 1\.5\.\d+, and the SQL is for 0\.1/,
    );
    await expectValuesByHand();
    await expectOracleRows();
  });

  test('equals the oracle where entities are too large for a task, and are cut by days', async () => {
    // One task takes the entities that are not cut, so a day with two files has a piece of another.
    await sandbox.computeAll(jobsOf(FEW_CASES), { change: { taskRows: 3, rows: 7 } });
    const tables = await expectOracleRows();
    expect(tables.some(({ filesByDay }) => Object.values(filesByDay).some((files) => files.length > 1))).toBe(true);
  });

  test('equals the oracle on a cluster that loses an executor which has written its files', async () => {
    const cluster = new WarmSpark(QUICK, {}, { losses: 1 });
    const dataFiles = () =>
      readdirSync(join(folderOf(CASES[0][0]), 'data'), { recursive: true })
        .map((path) => basename(path))
        .filter((name) => name.endsWith('.parquet'));
    const before = dataFiles();
    const run = (units) => cluster.runPlan(newPlan(sandbox.catalog, 'cluster', 0, units));
    const results = await sandbox.computeAll(jobsOf(CASES.slice(0, 1)), { run }).finally(() => cluster.close());
    expect(cluster.executorsLost).toBe(1);
    expect(formsOfCases(results)).toEqual(new Set(['blocks frames spans']));
    const [{ files }] = await expectOracleRows(CASES.slice(0, 1));
    const added = dataFiles().filter((name) => !before.includes(name));
    expect(added.sort()).toEqual(files.map((path) => basename(path)).sort());
  });

  test('reads values as files spell them', async () => {
    const { config, files } = spellingsProject();
    const workspace = await openWorkspace(new SparkSandbox(config, files).options, 'write');
    const units = workspace.project.sources.map(async (source) => {
      const load = await planLoad(workspace, source, await workspace.ledger.source(source.name));
      const reading = readSteps(load, 0, true).slice(0, -1);
      return [...reading, { op: 'report', name: 'rows', sql: 'SELECT n, v FROM typed0 WHERE _reason IS NULL' }];
    });
    const outcome = await sandbox.runUnits(await Promise.all(units));
    for (const [index, name] of Object.keys(SPELLINGS).entries())
      expectSpellings(name, outcome.units[index].reports.rows);
  });
});
