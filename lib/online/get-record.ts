import type { Version } from '../definitions/model';
import { selectVersion, type VersionChoice } from '../definitions/select';
import { HindcastError } from '../errors';
import { constantValue, quotedConstant } from '../expressions/literals';
import { suggest } from '../suggest';
import { COLUMN_TYPES, type ScalarType, toJson } from '../types/columns';
import { asStored } from '../workspace/gold-slices';
import type { Deployment } from '../workspace/workspace';
import { onlineGroup } from './online-group';
import { idOf, isExpired, type Row, rowOf } from './records';
import { sendWithRetries } from './retry';

export interface GetRequest extends VersionChoice {
  /** A value for each of the entity's columns. */
  entity: Record<string, string | number | bigint | boolean>;
}

/** A value as typed, in the form that gold has it in. */
function entityValue(version: Version, name: string, given: unknown): unknown {
  if (given === undefined) {
    throw new HindcastError('usage', `The entity needs a value for ${name}. Add --entity ${name}=VALUE.`);
  }
  const type = version.columns.find((column) => column.name === name)?.type as ScalarType;
  const text = String(given).trim();
  const quoted = quotedConstant(text, type, [name]);
  const json = quoted ? toJson(type, constantValue(quoted)) : COLUMN_TYPES[type].parsing.fromArgument?.(text);
  if (json === undefined) throw new HindcastError('usage', `${name} is ${type}, and "${text}" is not.`);
  return json;
}

/** An entity's online record, without its nulls; undefined where it has none, or that has expired. */
export async function readRecord(deployment: Deployment, request: GetRequest): Promise<Row | undefined> {
  const version = selectVersion(deployment.project, request);
  const stray = Object.keys(request.entity).find((name) => !version.entity.includes(name));
  if (stray !== undefined) {
    throw new HindcastError('usage', `"${stray}" is not part of the entity. ${suggest(stray, version.entity)}`);
  }
  const group = onlineGroup(deployment, version);
  const entity = version.entity.map((name) => [name, entityValue(version, name, request.entity[name])]);
  const id = idOf(version, group, Object.fromEntries(entity));
  const store = await deployment.online.open();
  const [found] = await sendWithRetries([id], 1, (ids) => store.read(group, ids)).finally(() => store.close());
  if (found?.state !== 'done') throw new HindcastError('usage', `${found?.reason}.`);
  if (!found.value || isExpired(group, found.value, Date.now())) return undefined;
  const gold = await deployment.ledger.version(version.table);
  return rowOf(asStored(version, gold), found.value);
}
