import { TUNING } from '../../lib/engines/duckdb/tuning';

/** Makes a few rows take the ways that millions would, until the mocks are restored. */
export function tune(values) {
  for (const [key, value] of Object.entries(values)) jest.replaceProperty(TUNING, key, value);
}
