import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { backfill, query, status } from '../../lib';
import { ROOT } from './needs';

export const CLI = join(ROOT, 'dist/bin/hindcast.js');

export const tempFolder = () => mkdtempSync(join(process.env.HINDCAST_TEST_TMP, 'p-'));
export const jsonLines = (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join('');

/** An event of the usual test source. A time such as '10-01T12:00' is in 2025. */
export const event = (id, time, more = {}) => ({
  id,
  card: 'c1',
  ts: /^\d{4}/.test(time) ? time : new Date(`2025-${time}Z`).toISOString(),
  amount: 1,
  ...more,
});

/** Definitions with one source, `tx`, and one group, `g`. */
export function definitions({ features, versions, source, group } = {}) {
  return {
    name: 'test',
    sources: {
      tx: {
        path: 'bronze',
        columns: { id: 'string', card: 'string', ts: 'timestamp', amount: 'double' },
        time: 'ts',
        id: ['id'],
        ...source,
      },
    },
    featureGroups: {
      g: {
        source: 'tx',
        entity: ['card'],
        versions: versions ?? { v1: { features: features ?? { n: { agg: 'count', window: '1h' } } } },
        ...group,
      },
    },
  };
}

export function runProcess(command, args, options = {}) {
  // Where a machine sets these, loading them is a fifth of a short command's time, and loopback has no use for them.
  const certificates = command === process.execPath && { NODE_EXTRA_CA_CERTS: undefined };
  const child = spawn(command, args, { ...options, env: { ...process.env, ...certificates, ...options.env } });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  const done = new Promise((resolve, reject) => {
    child.on('close', (code, signal) => resolve({ code, signal, ...output })).on('error', reject);
  });
  return Object.assign(done, { child, output });
}

/** Runs SQL in a DuckDB of its own, to make files or to read them without Hindcast. */
export async function plainDuckDb(sql) {
  const database = await DuckDBInstance.create();
  const connection = await database.connect();
  try {
    return (await connection.runAndReadAll(sql)).getRowObjectsJson();
  } finally {
    connection.closeSync();
    database.closeSync();
  }
}

export const dates = (start, end = start) => ({
  startDate: start.length === 5 ? `2025-${start}` : start,
  endDate: end.length === 5 ? `2025-${end}` : end,
});
export const dateFlags = (start, end) => [
  '--start-date',
  dates(start, end).startDate,
  '--end-date',
  dates(start, end).endDate,
];

/** A project in a temporary folder. */
export class Sandbox {
  constructor(config = definitions(), files = {}, { folder = tempFolder(), ...options } = {}) {
    this.folder = folder;
    this.lake = join(folder, '.hindcast');
    this.options = { config: join(folder, 'hindcast.config.json'), ...options };
    this.define(config);
    for (const [name, content] of Object.entries(files)) this.put(name, content);
  }

  define(config) {
    this.write('hindcast.config.json', JSON.stringify(config));
  }

  path(name) {
    return join(this.folder, name);
  }

  write(name, content) {
    mkdirSync(dirname(this.path(name)), { recursive: true });
    writeFileSync(this.path(name), content);
  }

  /** Writes a bronze file; a list of objects becomes JSON Lines. */
  put(name, content) {
    this.write(`bronze/${name}`, Array.isArray(content) ? jsonLines(content) : content);
  }

  remove(name) {
    rmSync(this.path(`bronze/${name}`));
  }

  backfill(start, end = start, options = {}) {
    return backfill({ ...this.options, ...dates(start, end), ...options });
  }

  query(sql) {
    return query(sql, this.options);
  }

  /** A query's rows as lists of values. */
  async values(sql) {
    return (await this.query(sql)).map(Object.values);
  }

  /** The first version's days as ['done 10-01..10-03', ...]. */
  async states(options = {}) {
    const { versions } = await status({ ...this.options, ...options });
    return versions[0].ranges.map(({ state, start, end }) => `${state} ${start.slice(5)}..${end.slice(5)}`);
  }

  cli(args, options = {}) {
    return runProcess(process.execPath, [...(options.node ?? []), CLI, ...args], { cwd: this.folder, ...options });
  }

  /** A hash of each file of the lake's tables. Run records, locks and scratch files are not tables. */
  tableFiles() {
    const names = existsSync(this.lake) ? readdirSync(this.lake, { recursive: true }) : [];
    const files = names.filter((name) => /^(silver|gold)/.test(name) && statSync(join(this.lake, name)).isFile());
    const hash = (name) =>
      createHash('sha1')
        .update(readFileSync(join(this.lake, name)))
        .digest('hex');
    return Object.fromEntries(files.map((name) => [name, hash(name)]));
  }
}
