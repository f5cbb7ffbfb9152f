import type { Version } from '../definitions/model';
import { recordSchema } from '../definitions/record-schema';
import { HindcastError } from '../errors';
import type { OnlineGroup } from '../workspace/online-store';
import type { Deployment } from '../workspace/workspace';

export function onlineGroup(deployment: Deployment, version: Version): OnlineGroup {
  if (!version.online) {
    throw new HindcastError('usage', `${version.group} says online: false, so it has no online records.`);
  }
  const ttlSeconds = version.ttlMs === undefined ? undefined : version.ttlMs / 1000;
  return { name: deployment.online.nameOf(version), identifier: recordSchema(version).identifier, ttlSeconds };
}
