// What the page may ask for. Each is a function of the command line's, and none can name another lake or a file.

import { z } from 'zod';
import { backfill } from '../api/backfill';
import { diagnose, diff, getRecord, history, rollback, stats, status } from '../api/commands';
import { subjectOf } from '../api/job-types';
import { type LakeOptions, openWorkspace } from '../api/open-workspace';
import { aliasesOf } from '../definitions/roles';
import { daySchema, requestSchema } from '../planning/request';
import { closedObject, validate } from '../problems';
import { accountOf, joinFacts } from '../text/accounts';
import { asFlag } from '../text/command-line';
import { withLake } from '../workspace/workspace';
import { Jobs } from './jobs';

const text = z.string();
const dates = { startDate: daySchema.optional(), endDate: daySchema.optional() };
const nothing = closedObject({});

function action<Input, Output>(
  schema: z.ZodType<Input>,
  run: (input: Input) => Output,
): (input: Input) => Promise<Awaited<Output>> {
  return async (input): Promise<Awaited<Output>> => await run(validate(schema, input, 'usage', asFlag));
}

export type Actions = ReturnType<typeof actionsOf>;

// The page takes its types from what this returns.
export function actionsOf(lake: LakeOptions) {
  const jobs = new Jobs(lake);
  return {
    project: action(nothing, () =>
      withLake(openWorkspace(lake, 'read'), async ({ project: { name, versions, trainingSets } }) => ({
        name,
        lake,
        versions: versions.map(({ group, name, table, entity }) => ({ group, name, table, entity })),
        trainingSets: trainingSets.map((set) => set.name),
        aliases: [...new Set(trainingSets.flatMap((set) => aliasesOf({ versions }, set).map(({ table }) => table)))],
      })),
    ),
    status: action(nothing, async () => {
      const { versions, trainingSets = [], runs } = await status(lake);
      return {
        versions,
        trainingSets: trainingSets.map((set) => ({
          ...set,
          stagings: set.stagings.map((each) => ({ ...each, facts: joinFacts(each) })),
        })),
        runs: runs.map((run) => ({ ...run, subject: subjectOf(run.request) })),
      };
    }),
    plan: action(requestSchema, async (request) => {
      const plan = await backfill({ ...lake, ...request, dryRun: true }, asFlag);
      return { ...accountOf(plan), isFree: lake.stack === undefined && lake.master === undefined };
    }),
    start: action(requestSchema, (request) => jobs.start(request)),
    jobs: action(nothing, () => jobs.list()),
    cancel: action(closedObject({ id: z.int() }), ({ id }) => jobs.cancel(id)),
    diagnose: action(closedObject({ run: text }), (request) => diagnose({ ...lake, ...request })),
    stats: action(closedObject({ table: text, ...dates }), (request) => stats({ ...lake, ...request }, asFlag)),
    diff: action(closedObject({ before: text, after: text, ...dates }), (request) =>
      diff({ ...lake, ...request }, asFlag),
    ),
    get: action(closedObject({ featureGroup: text, entity: z.record(text, text) }), (request) =>
      getRecord({ ...lake, ...request }),
    ),
    history: action(closedObject({ table: text }), (request) => history({ ...lake, ...request })),
    rollback: action(
      closedObject({ table: text, to: text.optional(), dryRun: z.boolean().optional(), ...dates }),
      (request) => rollback({ ...lake, ...request }, asFlag),
    ),
  };
}
