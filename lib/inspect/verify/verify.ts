import type { Version } from '../../definitions/model';
import { selectVersion, type VersionChoice } from '../../definitions/select';
import { HindcastError } from '../../errors';
import { checkRangeLength, type Dates, type Spelling } from '../../planning/dates';
import { checkDates } from '../../planning/request';
import type { Workspace } from '../../workspace/workspace';
import { type CheckResult, Findings } from './findings';
import { verifyGold } from './verify-gold';
import { verifyOnline } from './verify-online';

export interface VerifyRequest extends VersionChoice, Dates {
  /** Compares the online store with gold, in place of checking gold itself. */
  online?: boolean;
  /** How many rows or entities to look at closely. Default: 1,000. */
  sample?: number;
  /** With `online`: all entities, and also the records that gold does not have. */
  full?: boolean;
}

export interface Verification {
  featureGroup: string;
  featureVersion: string;
  ok: boolean;
  checks: CheckResult[];
}

const DEFAULT_SAMPLE = 1000;

/** A date that is left out is that of the first or the last day that gold knows of. */
async function verifyDays(
  workspace: Workspace,
  version: Version,
  dates: Dates,
  sample: number,
  findings: Findings,
): Promise<void> {
  const gold = await workspace.ledger.version(version.table);
  const days = [...gold.days.keys(), ...gold.failures.keys()].sort();
  const { startDate: start = days[0], endDate: end = days.at(-1) } = dates;
  if (start === undefined || end === undefined) return findings.fail('missing days', { days: 'all', state: 'missing' });
  if (start > end) {
    throw new HindcastError('usage', `gold.${version.table} has no days in that range. Give both dates.`);
  }
  checkRangeLength({ start, end });
  await verifyGold(workspace, version, { start, end }, sample, findings);
}

export async function runVerify(workspace: Workspace, request: VerifyRequest, spell: Spelling): Promise<Verification> {
  const { sample = DEFAULT_SAMPLE, full, online } = request;
  if (!Number.isInteger(sample) || sample < 1) {
    throw new HindcastError('usage', `--sample must be at least 1, received ${sample}.`);
  }
  checkDates(request, spell);
  if (online && (request.startDate ?? request.endDate)) {
    throw new HindcastError('usage', 'The online store has no days. Leave the dates out.');
  }
  if (full && !online) throw new HindcastError('usage', '--full goes with --online. For more of gold, raise --sample.');
  const version = selectVersion(workspace.project, request);
  const findings = new Findings();
  if (online) await verifyOnline(workspace, version, full ? undefined : sample, findings);
  else await verifyDays(workspace, version, request, sample, findings);
  return {
    featureGroup: version.group,
    featureVersion: version.name,
    ok: findings.all.every(({ failed }) => failed === 0),
    checks: findings.all,
  };
}
