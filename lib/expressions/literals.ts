import { type Path, refuse, shown } from '../problems';
import { itemType, type ValueType } from '../types/columns';
import type { Expression } from './tree';

const ISO_TIME = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d{1,3})?)?)(Z|[+-]\d\d:\d\d)?)?$/;

export function timeConstant(text: string, path: Path): Expression {
  const [, day, clock = '00:00', zone = 'Z'] = ISO_TIME.exec(text) ?? [];
  const value = Date.parse(`${day}T${clock}${zone}`);
  // Date.parse rolls 30 February over into March.
  if (!day || Number.isNaN(value) || !new Date(`${day}T00:00Z`).toISOString().startsWith(day)) {
    refuse(path, `${shown(text)} is not a time. Write it as '2025-10-01' or '2025-10-01T12:00:00Z'.`);
  }
  return { kind: 'constant', type: 'timestamp', value };
}

export function numberConstant(text: string, path: Path): Expression {
  if (/^-?\d+$/.test(text) && BigInt.asIntN(64, BigInt(text)) === BigInt(text)) {
    return { kind: 'constant', type: 'int', value: BigInt(text).toString() };
  }
  if (!Number.isFinite(Number(text))) refuse(path, `${shown(text)} is too large for a double.`);
  return { kind: 'constant', type: 'double', value: Number(text) + 0 };
}

/** A `default` from the definitions, as a constant of the feature's type. */
export function constantOf(value: unknown, type: ValueType, path: Path): Expression {
  const item = itemType(type);
  if (value === null) return { kind: 'constant', type, value };
  if (item && Array.isArray(value)) {
    return { kind: 'call', type, name: 'list', args: value.map((each) => constantOf(each, item, path)) };
  }
  if (type === 'timestamp' && typeof value === 'string') return timeConstant(value, path);
  if (type === 'int' && Number.isSafeInteger(value)) return { kind: 'constant', type, value: String(value) };
  if (type === 'double' && typeof value === 'number') return { kind: 'constant', type, value };
  if (type === 'string' && typeof value === 'string' && !value.includes('\0')) return { kind: 'constant', type, value };
  if (type === 'boolean' && typeof value === 'boolean') return { kind: 'constant', type, value };
  return refuse(path, `${shown(value)} does not fit the feature's type, ${type}. Give a value of that type.`);
}
