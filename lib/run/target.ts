// What a run writes, and what it reads.

import { type Project, type Reader, storedSources, type Version } from '../definitions/model';
import { tableName } from '../definitions/names';
import { selectVersion } from '../definitions/select';
import { type Alignment, labelsOf, type Staging, selectTrainingSet, stagingOf } from '../definitions/staging';
import { goldTable, silverTable, type TableId, trainingTable } from '../lake/store';
import type { BackfillRequest, SettledRequest } from '../planning/request';
import { durationMs } from '../types/duration';

type Asked = { request: SettledRequest };
type Defined = { project: Project };

export const isBackfill = ({ action = 'backfill' }: BackfillRequest): boolean => action === 'backfill';

export const versionOf = ({ project }: Defined, { request }: Asked): Version => selectVersion(project, request);

export function stagingFor({ project }: Defined, request: BackfillRequest): Staging {
  const { align = 'exact', maxAge } = request;
  const version = selectVersion(project, request);
  const alignment: Alignment = {
    align,
    maxAgeMs: align === 'exact' ? undefined : maxAge ? durationMs(maxAge) : version.ttlMs,
  };
  return stagingOf(project, selectTrainingSet(project, request.trainingSet), version, alignment);
}

/** By the request alone, so also for a run whose definitions are gone. */
export function tableOf({ action, trainingSet = '', featureGroup, featureVersion }: SettledRequest): TableId {
  if (action === 'promote') return trainingTable(trainingSet);
  const table = tableName(featureGroup, featureVersion);
  return action === 'stage' ? `staging.${trainingSet.toLowerCase()}__${table}` : goldTable(table);
}

/** As people name it. */
export function subjectOf(
  request: Pick<SettledRequest, 'action' | 'trainingSet' | 'featureGroup' | 'featureVersion'>,
): string {
  const { action, trainingSet, featureGroup, featureVersion } = request;
  if (action === 'promote') return `training.${trainingSet}`;
  return `${featureGroup} ${featureVersion}${action === 'stage' ? ` for ${trainingSet}` : ''}`;
}

/** A promotion computes nothing from events, but has to know whether those behind its stagings have changed. */
export function readerOf(deployment: Defined, run: Asked): Reader {
  const { request } = run;
  if (isBackfill(request) || request.action === 'warm') return versionOf(deployment, run);
  if (request.action === 'stage') return stagingFor(deployment, request);
  const labels = labelsOf(deployment.project, selectTrainingSet(deployment.project, request.trainingSet));
  const versions = deployment.project.versions.filter(({ table }) => request.featureGroups?.includes(table));
  const sources = new Map([labels, ...versions].flatMap((each) => each.sources).map((source) => [source.name, source]));
  return {
    source: labels.source,
    sources: [...sources.values()],
    features: versions.flatMap(({ features }) => features),
  };
}

export const silverLocks = (deployment: Defined, run: Asked): TableId[] =>
  storedSources(readerOf(deployment, run)).map(({ name }) => silverTable(name));
