import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { missingPrerequisite } from '../../lib/engines/spark/setup';

export const ROOT = join(__dirname, '../..');
export const STATEMENTS = join(ROOT, '../shared/data/purchase-cards/statements');

/** A describe block that needs something from outside. Without it the block is skipped loudly, or fails in CI. */
function describeWith(what: string, isPresent: boolean, name: string, body: () => void, maySkip = false) {
  if (isPresent) return describe(name, body);
  const message = `"${name}" needs ${what}, which is absent`;
  if (process.env.HINDCAST_NO_SKIPS && !maySkip) return test(name, () => Promise.reject(new Error(message)));
  process.stderr.write(`\n*** SKIPPED: ${message}. ***\n`);
  return test.todo(`SKIPPED: ${message}`);
}

export const describeWithStatements = (name, body) =>
  describeWith(
    'the purchase-card statements',
    existsSync(STATEMENTS),
    name,
    body,
    !!process.env.HINDCAST_WITHOUT_STATEMENTS,
  );

export const describeWithSpark = (name, body) => {
  const missing = missingPrerequisite();
  return describeWith(missing, !missing, name, body);
};

export const BROWSER = [process.env.HINDCAST_BROWSER, '/usr/bin/chromium', '/usr/bin/google-chrome'].find(
  (path) => path && existsSync(path),
);

export const describeWithBrowser = (name, body) =>
  describeWith('Chromium (or HINDCAST_BROWSER)', BROWSER !== undefined, name, body);
