// What Spark has to do next for some sources' loads. Both drivers ask here until they get the job that commits.
import { sumOf } from '../../../collections';
import { fitsOneJob, LOAD_SIZE_ROWS, loadRows } from '../../../planning/load-parts';
import { refuseBadFiles } from '../../../sources/files/file-problems';
import type { LoadJob } from '../../engine';
import type { Catalog } from '../catalog';
import type { Step } from '../step';
import { LoadInParts, type LoadPart } from './load-in-parts';
import { type FinishedParts, type LoadFindings, loadSteps } from './load-steps';
import { finishedParts, loadName, type PartStore } from './part-records';

export interface LastLoadJob {
  steps: Step[];
  rows: number;
  /** For `loadResults`. */
  ofParts: (LoadFindings | undefined)[];
}

/** The stored rows that a load must look through. */
const searchedRows = ({ source, drop, known }: LoadJob): number =>
  source.id.length > 0 || drop.length > 0 ? known.rows : 0;

export async function nextLoadWork(
  catalog: Catalog,
  jobs: readonly LoadJob[],
  store: PartStore,
): Promise<LoadPart[] | LastLoadJob> {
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
  if (due.length > 0) return due;

  const whole = jobs.filter((_, n) => !finished[n]);
  return {
    steps: loadSteps(catalog, jobs, finished),
    rows: sumOf(whole, (job) => loadRows(job.load, searchedRows(job))),
    ofParts: jobs.map((_, n) => finished[n]?.findings),
  };
}
