// How a publication ends: what it could not send is recorded in the ledger and told to the user, and blocks nothing.
import type { Version } from '../definitions/model';
import { HindcastError } from '../errors';
import type { Unsent } from '../planning/publishing';
import type { Deployment } from '../workspace/workspace';
import type { OnlineSummary, PublishPlan } from './plan-publish';
import type { InvalidRecord } from './publisher';
import { lastPublished, unsentInCommit, unsentOf } from './store-contents';
import { MOST_SET_ASIDE } from './unsent';

export interface PublicationOutcome {
  summary: OnlineSummary;
  unsent: Unsent;
  example?: Pick<InvalidRecord, 'id' | 'reason'>;
}

export const invalidLines = (invalid: readonly InvalidRecord[]): string =>
  invalid.map((record) => `${JSON.stringify(record)}\n`).join('');

const records = (count: number): string => `${count} ${count === 1 ? 'record' : 'records'}`;

function refusal({ summary, example }: PublicationOutcome, nextStep: string): string {
  const name = JSON.stringify(example?.id.slice(0, 80));
  return [
    `The online store refused ${records(summary.invalid)} as invalid, such as ${name}: ${example?.reason}.`,
    `All others are stored, and these are kept in ${summary.invalidAt}.`,
    nextStep,
  ].join(' ');
}

/** Throws where so many were refused that the publication does not count. */
export function checkFewRefused(result: PublicationOutcome): void {
  if (result.unsent.refused.length <= MOST_SET_ASIDE) return;
  const nextStep = 'Deploy the definitions if they have changed, or correct them; the next run sends all again.';
  throw new HindcastError('input', refusal(result, nextStep));
}

/**
 * Records a publication as finished, and returns its warnings. It then throws if the store refused an entity that it
 * had not refused the time before: one run fails for each, so that it is noticed, and later runs go on.
 */
export async function endPublication(
  deployment: Deployment,
  version: Version,
  run: string,
  publication: PublishPlan['publication'],
  result: PublicationOutcome,
): Promise<string[]> {
  const { summary, unsent, example } = result;
  const last = await lastPublished(deployment, version);
  const known = new Set(unsentOf(last).refused);
  await deployment.ledger.commitOnline(version.table, run, {
    ...publication,
    kind: 'published',
    ...unsentInCommit(unsent),
  });

  const refused = refusal(result, 'Correct their events or the definition; each run tries them again.');
  if (unsent.refused.some((digest) => !known.has(digest))) {
    throw new HindcastError('input', `${refused} Later runs do not fail for them.`);
  }
  const warnings: string[] = [];
  if (example) warnings.push(refused);
  if (summary.held) {
    warnings.push(
      `The online store kept the stream's values in ${records(summary.held)}, ` +
        'since gold may lack events that the stream has counted. Backfill the latest days once bronze has them.',
    );
  }
  return warnings;
}
