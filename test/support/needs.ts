import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { missingPrerequisite } from '../../lib/engines/spark/setup';

export const ROOT = join(__dirname, '../..');
export const STATEMENTS = join(ROOT, '../shared/data/purchase-cards/statements');

/**
 * A describe block that needs something from outside, of which `missing` names what is absent. Without it the block is
 * skipped loudly, or fails in CI. The quick run leaves it out in any case.
 */
function describeWith(missing: () => string | undefined, name: string, body: () => void, maySkip = false) {
  if (process.env.HINDCAST_QUICK) return test.todo(name);
  const what = missing();
  if (!what) return describe(name, body);
  const message = `"${name}" needs ${what}, which is absent`;
  if (process.env.HINDCAST_NO_SKIPS && !maySkip) return test(name, () => Promise.reject(new Error(message)));
  process.stderr.write(`\n*** SKIPPED: ${message}. ***\n`);
  return test.todo(`SKIPPED: ${message}`);
}

const missingStatements = () => (existsSync(STATEMENTS) ? undefined : 'the purchase-card statements');

export const describeWithStatements = (name, body) =>
  describeWith(missingStatements, name, body, Boolean(process.env.HINDCAST_WITHOUT_STATEMENTS));

export const describeWithSpark = (name, body) => describeWith(missingPrerequisite, name, body);

export const BROWSER = [process.env.HINDCAST_BROWSER, '/usr/bin/chromium', '/usr/bin/google-chrome'].find(
  (path) => path && existsSync(path),
);

const missingBrowser = () => (BROWSER ? undefined : 'Chromium (or HINDCAST_BROWSER)');

export const describeWithBrowser = (name, body) => describeWith(missingBrowser, name, body);
