// Dimensions, knownAt and lifetime totals, held to the oracle while their rows arrive, change and leave.
import fc from 'fast-check';
import { stage, verify } from '../../lib';
import { filesOf, NARROW_INTS, oracleCase, TICKS } from '../oracle/cases';
import { expectSameRows } from '../oracle/compare';
import { carriedOnly, withDimensions, withHistory, withKnownAt } from '../oracle/history-cases';
import { goldRows } from '../oracle/oracle';
import { labelledCase, stagedRows } from '../oracle/training';
import { watchStatements } from '../support/forms';
import { runsOf } from '../support/runs';
import { Sandbox } from '../support/sandbox';
import { tune, useSparkForms } from '../support/tuning';

const SEED = Number(process.env.HINDCAST_SEED ?? 20_251_001);
const featuresOf = ({ config }) => config.featureGroups.g.versions.v1.features;

jest.setTimeout(300_000);
afterEach(() => jest.restoreAllMocks());

async function expectOracleGold(sandbox, drawn, rows = drawn.rows) {
  const { config, startDate, endDate, chunking } = drawn;
  await sandbox.backfill(startDate, endDate, { ...chunking, skipOnline: true });
  const expected = goldRows(config, 'g', rows, startDate, endDate);
  expectSameRows(await sandbox.query('FROM gold.g_v1'), expected, featuresOf(drawn));
  return expected.length;
}

/** Half of each source's rows come first, then the others, and then the first half is removed. */
async function holdsAsFilesChange(cases, seed, runs) {
  let compared = 0;
  const property = fc.asyncProperty(cases, async (drawn) => {
    const files = filesOf(drawn);
    const names = Object.keys(drawn.rows);
    const half = (nth) => Object.fromEntries(names.map((name) => [name, files[`${name}/${nth}.jsonl`]]));
    const sandbox = new Sandbox(drawn.config);
    for (const name of names) sandbox.put(`${name}/0.jsonl`, half(0)[name]);
    await expectOracleGold(sandbox, drawn, half(0));
    for (const name of names) sandbox.put(`${name}/1.jsonl`, half(1)[name]);
    compared += await expectOracleGold(sandbox, drawn);
    const { ok, checks } = await verify(sandbox.options);
    expect({ ok, checks }).toMatchObject({ ok: true });
    // One source at a time, so that no other makes the days stale for it.
    const name = names[drawn.rows[names[0]].length % names.length];
    sandbox.remove(`${name}/0.jsonl`);
    await expectOracleGold(sandbox, drawn, { ...drawn.rows, [name]: half(1)[name] });
  });
  await fc.assert(property, { seed, numRuns: runsOf(runs), endOnFailure: true });
  expect(compared).toBeGreaterThan(runs * 2);
}

/** The case with one chunk for each run, where its features are too many to plan for each day. */
const inFewChunks = (cases) => cases.map((drawn) => ({ ...drawn, chunking: { chunkSizeDays: 4 } }));

describe.each([
  ['events', undefined],
  ['ticks', TICKS],
])('with rows at %s, gold equals the oracle after each change of files', (_, every) => {
  const seed = SEED + (every ? 10 : 0);

  test('with lookups, and lifetime windows that are carried', async () => {
    const statements = watchStatements();
    await holdsAsFilesChange(withDimensions(carriedOnly(oracleCase('g', every))), seed, 4);
    expect(statements().some((sql) => /\b_carried_\d+ AS/.test(sql))).toBe(true);
  });

  test('under knownAt', () => holdsAsFilesChange(inFewChunks(withHistory(oracleCase('g', every))), seed + 1, 2));

  test('under knownAt, in the pass', () => {
    tune({ fewestPassRows: 0 });
    return holdsAsFilesChange(inFewChunks(withKnownAt(oracleCase('g', every, NARROW_INTS))), seed + 2, 2);
  });

  test('in the forms of plain Spark SQL', () => {
    useSparkForms();
    return holdsAsFilesChange(withHistory(carriedOnly(oracleCase('g', every))), seed + 3, 1);
  });
});

async function staged(sandbox, { startDate, endDate }, align = 'exact') {
  await stage({ ...sandbox.options, startDate, endDate, align, chunkSizeDays: 2 });
  return sandbox.query('FROM staging.g__g_v1');
}

const valuesOf = (rows, drawn) =>
  rows.map((row) => Object.fromEntries(['id', ...Object.keys(featuresOf(drawn))].map((name) => [name, row[name]])));

test('labels get lookups and carried totals as the oracle does', () => {
  const cases = labelledCase('g', undefined, undefined, (some) => withDimensions(carriedOnly(some)));
  const property = fc.asyncProperty(cases, async (drawn) => {
    const rows = await staged(new Sandbox(drawn.config, filesOf(drawn)), drawn);
    expectSameRows(valuesOf(rows, drawn), stagedRows(drawn, 'exact'), featuresOf(drawn));
  });
  return fc.assert(property, { seed: SEED + 20, numRuns: runsOf(3), endOnFailure: true });
});

test.each([
  ['exact', undefined],
  ['latest', TICKS],
])('under knownAt, no row that arrives later changes what an earlier label got: %s', async (align, every) => {
  let kept = 0;
  let changed = 0;
  const property = fc.asyncProperty(labelledCase('g', every, undefined, withHistory), async (own) => {
    const drawn = { ...own, maxAge: undefined };
    const cutoff = new Date(Date.parse(drawn.startDate) + 39 * 3_600_000).toISOString();
    const hasArrived = (row) => (row.known ?? row.ts) <= cutoff;
    const sandbox = new Sandbox(drawn.config, { 'g_labels/0.jsonl': drawn.labels });
    const arrive = async (file, isWanted) => {
      for (const [name, rows] of Object.entries(drawn.events)) sandbox.put(`${name}/${file}`, rows.filter(isWanted));
      if (align !== 'exact') await sandbox.backfill(drawn.startDate, drawn.endDate, { skipOnline: true });
      return valuesOf(await staged(sandbox, drawn, align), drawn);
    };
    const before = await arrive('early.jsonl', hasArrived);
    const after = await arrive('late.jsonl', (row) => !hasArrived(row));
    expectSameRows(after, stagedRows(drawn, align), featuresOf(drawn));

    const early = new Set(drawn.labels.filter(({ at }) => at <= cutoff).map(({ id }) => id));
    const ofEarly = (rows) => rows.filter(({ id }) => early.has(id));
    expectSameRows(ofEarly(after), ofEarly(before), featuresOf(drawn));
    kept += early.size;
    changed += after.filter(
      (row) => JSON.stringify(row) !== JSON.stringify(before.find(({ id }) => id === row.id)),
    ).length;
  });
  await fc.assert(property, { seed: SEED + 30, numRuns: runsOf(2), endOnFailure: true });
  expect(Math.min(kept, changed)).toBeGreaterThan(2);
});
