// A fresh JVM spends some seconds reading and verifying Spark's classes. One small job leaves them in an archive, which
// later ones map into memory. Java goes without an archive that does not fit it, so nothing depends on this.
import { existsSync } from 'node:fs';
import { rename, rm, writeFile } from 'node:fs/promises';
import { IcebergTable } from './catalog';
import { newPlan, type Plan } from './plan';
import { cachedClassArchive } from './setup';
import type { Step } from './step';

/** Spark splits Java's options as a shell would. */
const quoted = (option: string): string => `"${option.replace(/["\\]/g, '\\$&')}"`;

export function archiveOptions(): string[] {
  const archive = cachedClassArchive();
  return existsSync(archive) ? [quoted(`-XX:SharedArchiveFile=${archive}`), '-Xlog:cds=off,cds+dynamic=off'] : [];
}

/** Reads, joins, windows and commits, as real jobs do. */
function samplePlan(folder: string): Plan {
  const catalog = { warehouse: `${folder}/warehouse` };
  const table = new IcebergTable(catalog, 'gold', 'sample', [
    { name: 'k', type: 'string' },
    { name: 'x', type: 'double' },
    { name: 'dt', type: 'date' },
  ]);
  const replace = (sql: string): Step => ({ op: 'replace', name: 'sample', table: table.name, sql, where: 'TRUE' });
  const rows = 'SELECT CAST(id AS STRING) AS k, id / 2 AS x, current_date() AS dt FROM range(9)';
  return newPlan(catalog, 'archive', 0, [
    [
      { op: 'parquet', sql: rows, location: `${folder}/rows` },
      { op: 'view', name: 'sample', sql: `SELECT * FROM parquet.\`${folder.replaceAll('`', '``')}/rows\``, keep: true },
      table.ensure(),
      replace('SELECT * FROM sample'),
      replace(
        `SELECT k, sum(x) OVER (PARTITION BY k ORDER BY x) AS x, dt FROM ${table.name} SEMI JOIN sample USING (k)`,
      ),
      { op: 'report', name: 'rows', sql: `SELECT dt, count(*) AS n FROM ${table.name} GROUP BY dt` },
    ],
  ]);
}

/** Tries once for each Java. `folder` is a location for the job's own files. */
export async function makeArchive(
  folder: string,
  run: (plan: Plan, javaOptions: string[]) => Promise<unknown>,
): Promise<void> {
  const archive = cachedClassArchive();
  const draft = `${archive}.draft`;
  try {
    await writeFile(`${archive}.tried`, '', { flag: 'wx' });
  } catch {
    return;
  }
  process.stderr.write("Archiving Spark's classes, so that jobs start sooner\n");
  await run(samplePlan(folder), [quoted(`-XX:ArchiveClassesAtExit=${draft}`)]);
  await rename(draft, archive).catch(() => rm(draft, { force: true }));
}
