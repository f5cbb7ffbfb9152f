import { z } from 'zod';
import { duration } from '../definitions/schema';
import { ALIGNMENTS } from '../definitions/staging';
import { LIMITS } from '../limits';
import { closedObject, validate } from '../problems';
import { checkDateOrder, type Dates, type Spelling } from './dates';
import { isDay } from './days';

const ACTIONS = ['backfill', 'stage', 'promote', 'warm'] as const;
export type Action = (typeof ACTIONS)[number];

const CHUNK_MODES = ['daily', 'weekly', 'monthly'] as const;

export const daySchema = z.string().refine(isDay, 'is not a date. Write a day that exists, as YYYY-MM-DD.');

const flag = z.boolean().optional();

export const requestSchema = closedObject({
  /** Default: `backfill`. `warm` gives a stack's streaming version its state from silver. */
  action: z.enum(ACTIONS).optional(),
  /** To stage for or to promote to. May be left out where there is only one. */
  trainingSet: z.string().optional(),
  /** To stage: where a label's features come from. Default: `exact`. */
  align: z.enum(ALIGNMENTS).optional(),
  /** With `latest` and `previous-day`: how old a gold row may be. Default: the group's `ttl`, else any age. */
  maxAge: duration.optional(),
  /** To promote: which stagings, each as `<group>_<version>`. Default: all. */
  featureGroups: z.array(z.string()).optional(),
  /** To promote: the `<group>_<version>`s whose columns leave the table. */
  drop: z.array(z.string()).optional(),
  /** On Spark: writes each stage of a long plan to Parquet, and goes on from there. */
  checkpoint: flag,
  /** The first UTC day, as `2025-10-01`. Required unless `resume` is given. */
  startDate: daySchema.optional(),
  /** The last day, included. */
  endDate: daySchema.optional(),
  /** May be left out where there is only one. `<group>_<version>` names both. */
  featureGroup: z.string().optional(),
  featureVersion: z.string().optional(),
  /** Wins over `chunkMode`. Default: chosen from volume and look-back. */
  chunkSizeDays: z.int().min(1).max(LIMITS.rangeDays).optional(),
  /** Cuts chunks at each day, each Monday or each first of the month. */
  chunkMode: z.enum(CHUNK_MODES).optional(),
  /** On Spark: a load of more rows is cut into jobs of about this many. Default: 250 million. */
  loadSizeRows: z.int().min(1).optional(),
  /** How many chunks run at once. */
  concurrency: z.int().min(1).max(LIMITS.concurrency).optional(),
  /** In place of dates: up to today, from as far back as late events can have changed the version. */
  catchUp: flag,
  /** The most that the run sends to the online store. Default: the stack's setting, and no limit locally. */
  maxRecordsPerSecond: z.int().min(10).max(1_000_000).optional(),
  /** Recomputes the whole range, and accepts a changed definition. */
  overwrite: flag,
  /** Plans, and writes nothing. */
  dryRun: flag,
  /** The id of an earlier run to finish. */
  resume: z
    .string()
    .regex(/^[\w-]{1,80}$/, 'is not a run id. hindcast status lists the runs.')
    .optional(),
  /** Does not look for new bronze files, unless the source has never been loaded. */
  skipBronze: flag,
  /** Computes from silver as it stands. */
  skipSilver: flag,
  skipGold: flag,
  skipOnline: flag,
  /** Commits chunks whatever the definition's checks say. */
  skipChecks: flag,
  /** Takes out the rows of files that vanished all at once, which is otherwise refused. */
  acceptLoss: flag,
  /** Reads every file again, changed or not. Only the days whose events then differ are recomputed. */
  reload: flag,
  /** These name a deployed stack's resources. They choose nothing: any but the stack's own is refused. */
  bucket: z.string().optional(),
  codeBucket: z.string().optional(),
  emr: closedObject({ appId: z.string().optional(), jobRole: z.string().optional() }).optional(),
  glue: closedObject({ crawlerName: z.string().optional() }).optional(),
});

/** What to backfill, stage or promote. The command line, the run API and the state machine all take this. */
export type BackfillRequest = z.infer<typeof requestSchema>;

/** A request with its dates checked and its version named in full. A promotion's group and version are empty. */
export type SettledRequest = BackfillRequest &
  Required<Pick<BackfillRequest, 'startDate' | 'endDate' | 'featureGroup' | 'featureVersion'>>;

export function parseRequest(input: unknown, spell: Spelling): BackfillRequest {
  return validate(requestSchema, input, 'usage', spell);
}

/** For the dates of a command that takes no whole request. */
export function checkDates({ startDate, endDate }: Dates, spell: Spelling): void {
  parseRequest({ startDate, endDate }, spell);
  checkDateOrder({ startDate, endDate }, spell);
}
