// The ways in which a file can be read. Each gives a source's rows in order of `id`, or throws the refusal.
import { importFiles } from '../../lib';
import { jobTypeOf } from '../../lib/api/job-types';
import { openWorkspace } from '../../lib/api/open-workspace';
import { FileParser } from '../../lib/engines/duckdb/parse-files';
import { loadResults } from '../../lib/engines/spark/load/load-steps';
import { metUntidyFiles, nextLoadWork } from '../../lib/engines/spark/load/next-work';
import { localPartStore } from '../../lib/engines/spark/load/part-store';
import { prepareFiles } from '../../lib/engines/spark/load/prepare';
import { type UnitResult, unitResult } from '../../lib/engines/spark/plan';
import { parseRow } from '../../lib/json-rows';
import { resolveProject } from '../../lib/project/resolve';
import { jsonEventReader } from '../../lib/reading/json-events';
import { Rejected } from '../../lib/reading/values';
import { planLoads } from '../../lib/run/load-step';
import { prepareJob } from '../../lib/run/prepare';
import { refuseBadFiles } from '../../lib/sources/files/file-problems';
import { dates, definitions, Sandbox } from '../support/sandbox';
import { SparkSandbox } from '../support/spark';

/** Where the stream's own files land, below bronze. */
export const STREAMED = '_landed/tx/stream/a.jsonl';

const configOf = (source) => definitions({ source: { maxRejected: 1, ...source }, group: { entity: ['id'] } });
const byId = (rows) => rows.toSorted((a, b) => (a.id < b.id ? -1 : 1));

async function silverOf(sandbox, { columns }) {
  await sandbox.backfill('10-01', '10-01', { skipGold: true });
  return byId(await sandbox.query(`SELECT ${Object.keys(columns)} FROM silver.tx`));
}

/** Also says which way DuckDB took: `quick`, `usual` or `tidied`. */
export async function backfilled(source, files) {
  const parse = jest.spyOn(FileParser.prototype, 'parse');
  const tidy = jest.spyOn(FileParser.prototype, 'tidy');
  try {
    const rows = await silverOf(new Sandbox(configOf(source), files), source);
    if (tidy.mock.calls.length > 0) return { way: 'tidied', rows };
    return { way: parse.mock.calls.length > 0 ? 'usual' : 'quick', rows };
  } finally {
    parse.mockRestore();
    tidy.mockRestore();
  }
}

async function withImports(sandbox, files) {
  for (const [name, content] of Object.entries(files)) sandbox.write(name, content);
  await importFiles({ ...sandbox.options, files: Object.keys(files).map((name) => sandbox.path(name)) });
  return sandbox;
}

export const imported = async (source, files) =>
  silverOf(await withImports(new Sandbox(configOf(source)), files), source);

/** As the stream reads each line. */
export function streamed(source, lines) {
  const [resolved] = resolveProject(configOf(source), '/').sources;
  const read = jsonEventReader(resolved);
  const entry = (value, index) => {
    const { name, type } = resolved.columns[index];
    return [name, type === 'timestamp' && value !== null ? new Date(value).toISOString() : value];
  };
  const rowsOf = (line) => {
    try {
      return [Object.fromEntries(read(line).map(entry))];
    } catch (error) {
      if (error instanceof Rejected) return [];
      throw error;
    }
  };
  return byId(lines.flatMap(rowsOf));
}

const AS_JSON = `map('ignoreNullFields', 'false', 'timestampFormat', "yyyy-MM-dd'T'HH:mm:ss.SSS'Z'")`;

export const readBySpark = async (...args) => (await readingBySpark(...args)).rows;

/** The steps of a load that read, and two more that report the rows and the plain files. */
function readingSteps(steps, source) {
  const sql = `SELECT to_json(struct(${Object.keys(source.columns)}), ${AS_JSON}) AS text FROM typed0
    WHERE _reason IS NULL AND NOT _blank`;
  return [
    ...steps.slice(0, steps.findIndex(({ name }) => name === 'files0') + 1),
    { op: 'report', name: 'rows', sql },
    { op: 'report', name: 'plain', sql: 'SELECT _file FROM plainFiles0' },
  ];
}

/** Goes as far as a load does before it writes. Also gives the files that were `plain`, and those `tidied`. */
export async function readingBySpark(source, files, { isImported = false } = {}) {
  const config = configOf(source);
  const sandbox = isImported ? await withImports(new SparkSandbox(config), files) : new SparkSandbox(config, files);
  const workspace = await openWorkspace(sandbox.options, 'write');
  const loads = await planLoads(workspace, await prepareJob(workspace, jobTypeOf, dates('10-01'), String));
  await workspace.close();
  const store = localPartStore(sandbox.path('loads'));
  const tidied = [];
  let unit: UnitResult;
  for (;;) {
    const work = await nextLoadWork(sandbox.catalog, loads, store);
    if (work.kind === 'prepare') {
      tidied.push(...work.due[0].files.filter(({ mustTidy }) => mustTidy).map(({ key }) => key.replace('bronze/', '')));
      await prepareFiles({ bronze: workspace.bronze, store, scratch: sandbox.path('scratch') }, work.due[0]);
      continue;
    }
    unit = unitResult(await sandbox.runUnits([readingSteps(work.steps, source)]), 0);
    if (!(await metUntidyFiles(store, loads, loadResults(unit)))) break;
  }
  if (unit.stopped) refuseBadFiles(loads[0].source, loadResults(unit)[0]);
  return {
    rows: byId(unit.reports.rows.map(({ text }) => parseRow(text))),
    tidied: tidied.sort(),
    plain: unit.reports.plain.map(({ _file }) => _file.replace('bronze/', '')).sort(),
  };
}
