import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { missingPrerequisite } from '../../lib/engines/spark/setup';

export const ROOT = join(__dirname, '../..');
export const STATEMENTS = join(ROOT, '../shared/data/purchase-cards/statements');

/** A describe block that needs something from outside. Without it the block is skipped loudly, or fails in CI. */
export function describeWith(what: string, isPresent: boolean, name: string, body: () => void) {
  if (isPresent) return describe(name, body);
  const message = `"${name}" needs ${what}, which is absent`;
  if (process.env.HINDCAST_NO_SKIPS) return test(name, () => Promise.reject(new Error(message)));
  process.stderr.write(`\n*** SKIPPED: ${message}. ***\n`);
  return test.todo(`SKIPPED: ${message}`);
}

export const describeWithStatements = (name, body) =>
  describeWith('the purchase-card statements', existsSync(STATEMENTS), name, body);

export const describeWithSpark = (name, body) => {
  const missing = missingPrerequisite();
  return describeWith(missing, !missing, name, body);
};
