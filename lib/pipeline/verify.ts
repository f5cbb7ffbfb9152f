import { selectVersion, type VersionChoice } from '../definitions/select';
import { HindcastError } from '../errors';
import type { Dates } from '../planning/request';
import { type CheckResult, Findings } from './findings';
import { verifyOnline } from './verify-online';
import type { Workspace } from './workspace';

export interface VerifyRequest extends VersionChoice, Dates {
  /** Compares the online store with gold. */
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

export async function runVerify(workspace: Workspace, request: VerifyRequest): Promise<Verification> {
  const { sample = DEFAULT_SAMPLE, full, online } = request;
  if (!Number.isInteger(sample) || sample < 1)
    throw new HindcastError('usage', `--sample must be at least 1, received ${sample}.`);
  if (!online) throw new HindcastError('usage', 'Add --online: that is what verify checks.');
  const version = selectVersion(workspace.project, request);
  const findings = new Findings();
  await verifyOnline(workspace, version, full ? undefined : sample, findings);
  return {
    featureGroup: version.group,
    featureVersion: version.name,
    ok: findings.all.every(({ failed }) => failed === 0),
    checks: findings.all,
  };
}
