import type { Project } from '../definitions/model';
import { tableName } from '../definitions/names';
import { selectRole } from '../definitions/roles';
import { type Staging, selectTrainingSet, stagingOf } from '../definitions/staging';
import { HindcastError } from '../errors';
import { backfillRange } from '../planning/dates';
import { daysOf } from '../planning/days';
import type { BackfillRequest } from '../planning/request';
import type { DaySettings } from '../run/day-plan';
import { type Conclusion, type JobType, settledFor } from '../run/job';
import type { BackfillSummary } from '../run/summary';
import { durationMs } from '../types/duration';
import type { Deployment } from '../workspace/workspace';
import { joinReport } from './join-report';
import { planStage } from './plan-stage';

function stagingFor(project: Project, request: BackfillRequest): Staging {
  const { align = 'exact', maxAge } = request;
  const set = selectTrainingSet(project, request.trainingSet);
  const role = selectRole(project, set, request);
  if (align === 'exact') return stagingOf(project, set, role, { align, maxAgeMs: undefined });
  return stagingOf(project, set, role, { align, maxAgeMs: maxAge ? durationMs(maxAge) : role.version.ttlMs });
}

/** Reports on the join over the run's range, and fails the run where a check of the training set does. */
async function conclude(
  { ledger }: Deployment,
  staging: Staging,
  { range, runsChecks }: DaySettings,
  before: BackfillSummary,
): Promise<Conclusion> {
  const { days } = await ledger.days(`staging.${staging.table}`);
  const stored = daysOf(range).flatMap((day) => days.get(day) ?? []);
  const current = stored.filter(({ fingerprint }) => fingerprint === staging.fingerprint);
  const report = joinReport(staging, current);
  const summary = { ...before, staging: report };
  if (report.failedChecks.length === 0 || !runsChecks) return { summary };

  const message =
    `A check failed on ${report.table}: ${report.failedChecks.join('; ')}. ` +
    'Its rows are kept for you to look at, and promote refuses them.';
  return { summary, error: new HindcastError('input', message, { failure: 'check' }) };
}

/** Joins one version's features to a training set's labels, in a table of their own. */
export const STAGE: JobType = {
  action: 'stage',
  pastTense: 'Staged',
  refusedKeys: ['featureGroups', 'drop', 'catchUp', 'skipGold', 'maxRecordsPerSecond'],
  needsDates: true,
  maintainsVersion: false,

  async settle({ project }, request, spell) {
    const { align = 'exact', maxAge } = request;
    if (maxAge && align === 'exact') {
      const problem = `${spell('maxAge')} limits the age of a gold row, and exact uses none.`;
      throw new HindcastError('usage', `${problem} Add ${spell('align')} latest, or leave it out.`);
    }
    const range = backfillRange(request, Date.now(), spell);
    const { role, labels } = stagingFor(project, request);
    return { ...settledFor(request, role, range), trainingSet: labels.set.name };
  },

  tableOf: ({ trainingSet = '', featureGroup, featureVersion }) =>
    `staging.${trainingSet.toLowerCase()}__${tableName(featureGroup, featureVersion)}`,

  subjectOf: ({ trainingSet, featureGroup, featureVersion }) => `${featureGroup} ${featureVersion} for ${trainingSet}`,

  async stepsOf(deployment, { request }, days) {
    const staging = stagingFor(deployment.project, request);
    return {
      reader: staging,
      plan: (scope) => planStage(deployment, staging, days, scope),
      conclude: (summary) => conclude(deployment, staging, days, summary),
    };
  },
};
