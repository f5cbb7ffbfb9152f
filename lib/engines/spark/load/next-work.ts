// What Spark has to do next for some sources' loads. Both drivers ask here until they get the job that commits.
import { sumOf } from '../../../collections';
import { fitsOneJob, LOAD_SIZE_ROWS, loadRows } from '../../../planning/load-parts';
import { refuseBadFiles } from '../../../sources/files/file-problems';
import type { LoadJob } from '../../engine';
import type { Catalog } from '../catalog';
import type { Step } from '../step';
import { LoadInParts, type LoadPart } from './load-in-parts';
import { type FinishedParts, type LoadFindings, loadSteps } from './load-steps';
import { finishedParts, loadName } from './part-records';
import type { PartStore } from './part-store';
import { askForTidying, type Preparation, preparedLoad } from './prepared-files';

export interface LastLoadJob {
  kind: 'last';
  steps: Step[];
  rows: number;
  /** For `loadResults`. */
  ofParts: (LoadFindings | undefined)[];
  /** By job: what was assumed in tidying its files. */
  notes: string[][];
}

export type LoadWork = { kind: 'prepare'; due: Preparation[] } | { kind: 'parts'; due: LoadPart[] } | LastLoadJob;

/** The stored rows that a load must look through. */
const searchedRows = ({ source, drop, known }: LoadJob): number =>
  source.id.length > 0 || drop.length > 0 ? known.rows : 0;

/**
 * Whether the job that was to commit has met untidy files, and is to run again once they are tidied. Only a load's own
 * files are ever tidied, so a report of any other would have it run for ever.
 */
export async function metUntidyFiles(
  store: PartStore,
  loads: readonly (Parameters<typeof loadName>[0] & Pick<LoadJob, 'load'>)[],
  results: readonly LoadFindings[],
): Promise<boolean> {
  const asked = loads.map((job, n) => {
    const keys = new Set(job.load.map(({ key }) => key));
    const files = results[n]?.files.filter(({ file }) => keys.has(file)) ?? [];
    return askForTidying(store, loadName(job), { files });
  });
  return (await Promise.all(asked)).includes(true);
}

export async function nextLoadWork(catalog: Catalog, given: readonly LoadJob[], store: PartStore): Promise<LoadWork> {
  const prepared = await Promise.all(given.map((job) => preparedLoad(store, loadName(job), job)));
  const unprepared = prepared.map(({ due }) => due).filter(({ files }) => files.length > 0);
  if (unprepared.length > 0) return { kind: 'prepare', due: unprepared };

  const jobs = prepared.map(({ job }) => job);
  const due: LoadPart[] = [];
  const finished: (FinishedParts | undefined)[] = [];
  for (const [n, job] of jobs.entries()) {
    const { source, load, sizeRows = LOAD_SIZE_ROWS } = job;
    if (fitsOneJob(load, searchedRows(job), sizeRows)) continue;
    const next = new LoadInParts(catalog, job, sizeRows, await finishedParts(store, loadName(job))).next();
    if (Array.isArray(next)) {
      due.push(...next);
    } else {
      refuseBadFiles(source, { ...next.findings, storage: {} });
      finished[n] = next;
    }
  }
  if (due.length > 0) return { kind: 'parts', due };

  const whole = jobs.filter((_, n) => !finished[n]);
  return {
    kind: 'last',
    notes: prepared.map(({ notes }) => notes),
    steps: loadSteps(catalog, jobs, finished),
    rows: sumOf(whole, (job) => loadRows(job.load, searchedRows(job))),
    ofParts: jobs.map((_, n) => finished[n]?.findings),
  };
}
