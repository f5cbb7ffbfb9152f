// A Delta table beside its own data files, read as plain Parquet.
import { execFileSync } from 'node:child_process';
import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { cachedProgram } from '../../lib/engines/spark/setup';
import { CLI, dateFlags, definitions, plainDuckDb } from '../support/sandbox';
import { compare, measure, reportSlowDown } from './measure';
import { EVENTS, SILVER, Workload } from './workload';

const LAST_DAY = "ts >= '2025-04-01'";

export async function delta() {
  const workload = await Workload.generate({ events: Math.round((EVENTS * 91) / 90), days: 91 });
  const all = workload.path('bronze/events.parquet');
  async function append(condition) {
    const part = workload.path('part.parquet');
    await plainDuckDb(`COPY (FROM '${all}' WHERE ${condition}) TO '${part}'`);
    execFileSync(cachedProgram('python'), [join(__dirname, 'peers/write_delta.py'), part, workload.path('table')]);
  }
  await append(`NOT ${LAST_DAY}`);
  cpSync(workload.path('table'), workload.path('plain'), {
    recursive: true,
    filter: (path) => !path.includes('_delta_log'),
  });
  await append(LAST_DAY);
  const commit = workload.path(`table/_delta_log/${'1'.padStart(20, '0')}.json`);
  cpSync(commit, workload.path('commit.json'));

  const load = () =>
    measure([CLI, 'backfill', ...dateFlags('01-01', '04-01'), '--skip-gold', '--skip-online'], workload.folder);
  function loadAnew(path) {
    workload.define(definitions({ source: { columns: Workload.COLUMNS, path } }));
    rmSync(workload.lake, { recursive: true, force: true });
    rmSync(commit, { force: true });
    return load();
  }
  const [plain, table, further] = Object.values(
    compare({
      'its Parquet files': () => loadAnew('plain'),
      'the Delta table': () => loadAnew('table'),
      'one further commit of a day': () => {
        cpSync(workload.path('commit.json'), commit);
        return load();
      },
      'a run with nothing to do': load,
    }),
  );
  await workload.expectSameEvents(SILVER, 'bronze/events.parquet');
  reportSlowDown('the table beside its files', table, plain, 1.3);
  reportSlowDown('the further commit beside the table', further, table, 0.05);
}
