// A backfill, a staging, a promotion and a warm start are values of one interface, which both drivers run.
import { type Reader, storedSources, type Version } from '../definitions/model';
import type { HindcastError } from '../errors';
import { silverTable, type TableId } from '../lake/store';
import type { Delivery } from '../online/delivery';
import { rangeOf, type Spelling } from '../planning/dates';
import type { DayRange } from '../planning/days';
import type { Action, BackfillRequest, SettledRequest } from '../planning/request';
import type { Deployment } from '../workspace/workspace';
import type { DayPlan, DaySettings, PlanScope } from './day-plan';
import type { Run } from './run';
import type { BackfillSummary } from './summary';

/** What a request, a plan and a summary all have. */
export type RunNames = Pick<SettledRequest, 'action' | 'trainingSet' | 'featureGroup' | 'featureVersion'>;

/** All there is to say about one action. */
export interface JobType {
  action: Action;
  /** Opens the summary, as in "Backfilled cards v1". */
  pastTense: string;
  /** The keys of a request that mean nothing to it. */
  refusedKeys: readonly (keyof BackfillRequest)[];
  /** Whether a request must give dates, unless it resumes or catches up. */
  needsDates: boolean;
  /** Whether it keeps a version's gold and online records up to date. Only then are its metrics that version's. */
  maintainsVersion: boolean;
  /** Set where only a stack's state machine can run it: what to tell whoever tries elsewhere. */
  localRefusal?: string;

  /** Checks a request against the definitions and the ledger, and fills in what it left out. Writes nothing. */
  settle(deployment: Deployment, request: BackfillRequest, spell: Spelling): Promise<SettledRequest>;
  /** The table that it writes. By the request alone, so also for a run whose definitions are gone. */
  tableOf(request: SettledRequest): TableId;
  /** What it works on, as people name that. */
  subjectOf(names: RunNames): string;
  stepsOf(deployment: Deployment, run: Run, days: DaySettings): Promise<JobSteps>;
}

/** Finds the type that a request names. The edges have it, and hand it to the code below them. */
export type JobTypeOf = (request: Pick<BackfillRequest, 'action'>) => JobType;

export interface Conclusion {
  summary: BackfillSummary;
  /** The run fails with this, though its days are committed. */
  error?: HindcastError;
}

/** In the order in which a driver takes them. It loads silver before `plan`, and runs and records the plan after it. */
export interface JobSteps {
  /** What it reads of silver. */
  reader: Reader;
  /** Set where a source without files is no fault. */
  allowsNoFiles?: boolean;
  /** Runs once, before the run is first recorded. It may give the run other dates. */
  begin?(): Promise<Run>;
  /** What must still happen before silver is loaded, in words. */
  awaited?(): Promise<string | undefined>;
  /** The chunks that are left to write. */
  plan(scope?: PlanScope): Promise<DayPlan>;
  /** Rows that go elsewhere once the days are written. */
  delivery?: Delivery;
  /** Adds to the summary of a run in which nothing has failed. */
  conclude?(summary: BackfillSummary): Promise<Conclusion>;
}

export interface LoadSettings {
  /** The days that the job is to compute. */
  range: DayRange;
  /** Which sources are looked at: all, those that are not loaded under their definition, or none. */
  sources: 'all' | 'unloaded' | 'none';
  /** Whether anything is computed from silver afterwards. */
  isNeeded: boolean;
  isCatchUp?: boolean;
  acceptLoss?: boolean;
  reload?: boolean;
  sizeRows?: number;
}

/** A checked request, in the terms of the steps. They read this, and not the request's flags. */
export interface Job extends JobSteps {
  type: JobType;
  run: Run;
  table: TableId;
  /** Of its stored sources. */
  silverTables: TableId[];
  load: LoadSettings;
  concurrency?: number;
  maxRecordsPerSecond?: number;
  /** On a stack: whether it ends by updating Athena's tables of bronze. */
  updatesCatalog: boolean;
}

function loadedSources({ skipSilver, skipBronze }: BackfillRequest): LoadSettings['sources'] {
  if (skipSilver) return 'none';
  return skipBronze ? 'unloaded' : 'all';
}

function computedDays({ skipGold, overwrite }: BackfillRequest): DaySettings['computes'] {
  if (skipGold) return 'none';
  return overwrite ? 'all' : 'due';
}

/** Makes the job of a run whose request is settled. Each of the state machine's Lambdas does so anew. */
export async function openJob(type: JobType, deployment: Deployment, run: Run): Promise<Job> {
  const { request } = run;
  const range = rangeOf(request);
  const steps = await type.stepsOf(deployment, run, {
    runId: run.id,
    range,
    computes: computedDays(request),
    chunking: { chunkSizeDays: request.chunkSizeDays, chunkMode: request.chunkMode, targetRows: deployment.targetRows },
    runsChecks: !request.skipChecks,
    checkpoint: request.checkpoint,
  });
  return {
    ...steps,
    type,
    run,
    table: type.tableOf(request),
    silverTables: storedSources(steps.reader).map(({ name }) => silverTable(name)),
    load: {
      range,
      sources: loadedSources(request),
      isNeeded: !request.skipGold,
      isCatchUp: request.catchUp,
      acceptLoss: request.acceptLoss,
      reload: request.reload,
      sizeRows: request.loadSizeRows,
    },
    concurrency: request.concurrency,
    maxRecordsPerSecond: request.maxRecordsPerSecond ?? deployment.online.maxRecordsPerSecond,
    updatesCatalog: !request.skipBronze,
  };
}

/** The request with these dates, and its version named in full. */
export function settledFor(
  request: BackfillRequest,
  version: Pick<Version, 'group' | 'name'>,
  { start, end }: DayRange,
): SettledRequest {
  return { ...request, startDate: start, endDate: end, featureGroup: version.group, featureVersion: version.name };
}
