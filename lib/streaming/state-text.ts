// A stream's state as JSON, which by itself has no bigints and no infinities.
import { HindcastError } from '../errors';

export const STATE_FORMAT = 1;

function marked(_key: string, value: unknown): unknown {
  if (typeof value === 'bigint') return { int: String(value) };
  return typeof value === 'number' && !Number.isFinite(value) ? { double: String(value) } : value;
}

function unmarked(_key: string, value: { int?: string; double?: string } | null): unknown {
  // A row may have a column by one of these names, but never that alone. A histogram may, but with a number.
  if (!value || typeof (value.int ?? value.double) !== 'string' || Object.keys(value).length > 1) return value;
  return value.int ? BigInt(value.int) : Number(value.double);
}

export const stateText = (state: { format: number }): string => JSON.stringify(state, marked);

export function parseState<State extends { format: number }>(text: string, what: string, newest = STATE_FORMAT): State {
  let state: State | undefined;
  try {
    state = /\{"(int|double)":/.test(text) ? JSON.parse(text, unmarked) : JSON.parse(text);
  } catch {}
  if (typeof state?.format !== 'number') {
    throw new HindcastError('storage', `${what} is not a stream's state. Remove it, or name another.`);
  }
  if (state.format > newest) {
    throw new HindcastError(
      'storage',
      `${what} has format ${state.format}, and this Hindcast reads up to ${newest}. Upgrade Hindcast.`,
    );
  }
  return state;
}
