import { HindcastError } from '../errors';
import { daysOf } from '../planning/days';
import { rangeOf } from '../planning/request';
import type { Run } from '../run/run';
import type { BackfillSummary } from '../run/summary';
import { stagingFor, tableOf } from '../run/target';
import type { Deployment } from '../workspace/workspace';
import { joinReport } from './join-report';

/** Adds what a staging or a promotion has come to, and gives the error that it ends with, if any. */
export async function verdictOf(
  deployment: Deployment,
  { request }: Run,
  summary: BackfillSummary,
): Promise<{ summary: BackfillSummary; error?: HindcastError }> {
  if (request.action === 'stage') {
    const staging = stagingFor(deployment, request);
    const { days } = await deployment.ledger.days(tableOf(request));
    const own = daysOf(rangeOf(request)).flatMap((day) => days.get(day) ?? []);
    const report = joinReport(
      staging,
      own.filter(({ fingerprint }) => fingerprint === staging.fingerprint),
    );
    const message = `A check failed on ${report.table}: ${report.failedChecks.join('; ')}. Its rows are kept for you to look at, and promote refuses them.`;
    const hasFailed = report.failedChecks.length > 0 && !request.skipChecks;
    return {
      summary: { ...summary, staging: report },
      error: hasFailed ? new HindcastError('input', message, { failure: 'check' }) : undefined,
    };
  }
  if (!summary.promotion) return { summary };
  const { promoted, refused } = summary.promotion;
  const lines = [
    ...refused.map(({ group, why, reason }) => `${group} is ${why}, and was not promoted: ${reason}`),
    promoted.length > 0 && summary.daysComputed > 0
      ? `Promoted the others: ${promoted.join(', ')}.`
      : 'Nothing was promoted.',
  ];
  return { summary, error: refused.length > 0 ? new HindcastError('input', lines.join('\n')) : undefined };
}
