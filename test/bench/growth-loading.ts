// How the cost of loading grows with files and columns, and what epoch times cost beside ISO text. It goes by
// BENCH_CLI and BENCH_ONLY as growth.ts does.
import { deepStrictEqual } from 'node:assert';
import { readFileSync, rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { gzipSync } from 'node:zlib';
import { dateFlags, definitions, jsonLines, CLI as OWN_CLI, plainDuckDb, Sandbox } from '../support/sandbox';
import { upTo } from './growth-projects';
import { compare, measureCommand, report } from './measure';

const CLI = resolve(process.env.BENCH_CLI ?? OWN_CLI);
const ONLY = new RegExp(process.env.BENCH_ONLY ?? '');

const START_MS = Date.UTC(2025, 9, 1);
const TIMED_ROWS = 2_000_000;
const WIDE_ROWS = 5000;
const ROWS_PER_FILE = 5;
const TYPES = ['string', 'int', 'double', 'boolean', 'timestamp'];

/** Gives what loads the project's files into an empty lake, and checks the counts. */
const loader =
  (project, rows, rejects = 0) =>
  () => {
    rmSync(project.lake, { recursive: true, force: true });
    const command = [process.execPath, CLI, 'backfill', ...dateFlags('10-01'), '--skip-gold', '--json'];
    const result = measureCommand(command, project.folder);
    const summary = JSON.parse(result.stdout);
    deepStrictEqual([summary.rowsIn, summary.rejects], [rows, rejects]);
    return result;
  };

const TIMES = {
  iso: "strftime(make_timestamp_ms(ms), '%Y-%m-%dT%H:%M:%S.%gZ')",
  seconds: 'ms // 1000',
  milliseconds: 'ms',
  'seconds with a fraction': 'ms::DECIMAL(18, 0) * 0.001',
};

async function timed(time) {
  const project = new Sandbox(definitions(), { _keep: '' });
  await plainDuckDb(`COPY (SELECT 'e' || n AS id, 'c' || n % 1000 AS card, ${time} AS ts, n % 100 AS amount
    FROM (SELECT n, ${START_MS} + n * 37 AS ms FROM range(${TIMED_ROWS}) t(n))) TO '${project.path('bronze/a.csv')}'`);
  return loader(project, TIMED_ROWS);
}

async function epochs() {
  const contenders = {};
  for (const [name, time] of Object.entries(TIMES)) contenders[name] = await timed(time);
  const { iso, ...others } = compare(contenders);
  for (const [name, { cpu }] of Object.entries(others))
    report(`epoch ${name} beside ISO text`, `${(cpu / iso.cpu).toFixed(2)} times`, 'at most 1.5', cpu <= 1.5 * iso.cpu);
}

const csv = (rows) => [Object.keys(rows[0]), ...rows.map(Object.values)].map((cells) => `${cells}\n`).join('');

async function parquet(project, rows) {
  project.write('rows.csv', csv(rows));
  await plainDuckDb(`COPY (FROM '${project.path('rows.csv')}') TO '${project.path('rows.parquet')}'`);
  return readFileSync(project.path('rows.parquet'));
}

const WRITERS = {
  csv: (_, rows) => csv(rows),
  jsonl: (_, rows) => jsonLines(rows),
  'jsonl.gz': (_, rows) => gzipSync(jsonLines(rows)),
  parquet,
};

const eventOf = (n) => ({
  id: `e${n}`,
  card: `c${n % 1000}`,
  ts: new Date(START_MS + n * 500).toISOString(),
  amount: 1,
});

/** A reject sends a load the usual way, past the quick one. */
async function manyFiles(count, extension, rejects) {
  const project = new Sandbox(definitions({ source: { maxRejected: 0.5 } }));
  for (const file of upTo(count)) {
    const rows = upTo(ROWS_PER_FILE).map((n) => eventOf(file * ROWS_PER_FILE + n));
    if (file < rejects) rows[0].amount = 'x';
    project.put(`${file}.${extension}`, await WRITERS[extension](project, rows));
  }
  return loader(project, count * ROWS_PER_FILE, rejects);
}

async function manyColumns(count, extension, rejects) {
  const names = upTo(count - 4).map((n) => `v${n}`);
  const columns = Object.fromEntries(names.map((name, n) => [name, TYPES[n % TYPES.length]]));
  const project = new Sandbox(
    definitions({ source: { columns: { ...definitions().sources.tx.columns, ...columns } } }),
  );
  const rows = upTo(WIDE_ROWS).map((n) => {
    const event = eventOf(n);
    const values = { string: event.card, int: n, double: n + 0.5, boolean: n % 2 === 0, timestamp: event.ts };
    const wide = Object.fromEntries(names.map((name) => [name, values[columns[name]]]));
    return { ...event, ...(n < rejects && { amount: 'x' }), ...wide };
  });
  project.put(`a.${extension}`, await WRITERS[extension](project, rows));
  return loader(project, WIDE_ROWS, rejects);
}

async function tenfold(what, usual, make) {
  const results = compare({ [usual]: await make(usual), [usual * 10]: await make(usual * 10) });
  const [few, many] = Object.values(results);
  const times = (figure) => `${(many[figure] / few[figure]).toFixed(1)} times`;
  const figures = `${times('cpu')}, ${times('megabytes')} the memory`;
  report(`${what}, ${usual} to ${usual * 10}`, figures, 'at most 11', many.cpu <= 11 * few.cpu);
}

const CASES = {
  epochs,
  'CSV files': (what) => tenfold(what, 2000, (count) => manyFiles(count, 'csv', 0)),
  'CSV files with a reject': (what) => tenfold(what, 2000, (count) => manyFiles(count, 'csv', 1)),
  'gzipped JSON files': (what) => tenfold(what, 2000, (count) => manyFiles(count, 'jsonl.gz', 0)),
  'Parquet files': (what) => tenfold(what, 200, (count) => manyFiles(count, 'parquet', 0)),
  'CSV columns': (what) => tenfold(what, 50, (count) => manyColumns(count, 'csv', 0)),
  'JSON columns with a reject': (what) => tenfold(what, 50, (count) => manyColumns(count, 'jsonl', 1)),
  'Parquet columns': (what) => tenfold(what, 50, (count) => manyColumns(count, 'parquet', 0)),
};

export async function loadingGrowth() {
  for (const [name, measureCase] of Object.entries(CASES)) if (ONLY.test(name)) await measureCase(name);
}
