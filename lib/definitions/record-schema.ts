// How a gold row looks as a Feature Store record. A group's schema cannot change once deployed, so neither can this.

import type { FeatureStoreType } from '../types/column-type';
import { type Column, storedType } from '../types/columns';
import { shortened } from './fingerprint';
import type { Version } from './model';

/** The identifier where the entity is not one string or int column: its values as a JSON list. */
export const ENTITY_KEY = 'entity_key';

/**
 * The time that Feature Store orders writes by. It is the event time in whole seconds, moved past the stored record's
 * where a correction has to replace that. `event_time` always has the true time.
 */
export const RECORD_TIME = 'record_time';

export interface RecordSchema {
  identifier: string;
  /** By name, so that the order of the definitions' keys changes nothing. */
  features: { name: string; type: FeatureStoreType }[];
}

export function recordSchema({ entity, columns }: Pick<Version, 'entity' | 'columns'>): RecordSchema {
  const only = entity.length === 1 ? columns.find(({ name }) => name === entity[0]) : undefined;
  const identifier = only && storedType(only.type).featureStore.canIdentify ? only.name : ENTITY_KEY;
  const stored: Column[] = columns.filter(({ name }) => name !== 'dt');
  stored.push({ name: RECORD_TIME, type: 'string' });
  if (identifier === ENTITY_KEY) stored.push({ name: ENTITY_KEY, type: 'string' });
  const features = stored.map(({ name, type }) => ({ name, type: storedType(type).featureStore.type }));
  return { identifier, features: features.sort((a, b) => (a.name < b.name ? -1 : 1)) };
}

/** Hyphens satisfy both Feature Store's rule for names and CloudFormation's. */
export const featureGroupName = (prefix: string, { table }: Pick<Version, 'table'>): string =>
  shortened(`${prefix}-${table}`.replaceAll('_', '-'), 64);
