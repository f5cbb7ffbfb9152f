import { verify } from '../api/commands';
import type { CheckResult } from '../inspect/verify/findings';
import { asFlag } from '../text/command-line';
import { formatCount } from '../text/figures';
import { type FlagsOf, indented, printResult, table } from './terminal';

function checkLines({ check, checked, failed, examples }: CheckResult): string[] {
  if (failed === 0) return [`ok      ${check}: ${formatCount(checked)} checked`];
  return [
    `FAILED  ${check}: ${formatCount(failed)} found, ${formatCount(checked)} checked`,
    ...indented(table(examples)),
  ];
}

export async function verifyCommand({ json, ...options }: FlagsOf<typeof verify>): Promise<void> {
  const result = await verify(options, asFlag);
  printResult(json, result, ({ featureGroup, featureVersion, checks }) => [
    `${featureGroup} ${featureVersion}`,
    ...indented(checks.flatMap(checkLines)),
  ]);
  if (!result.ok) process.exitCode = 1;
}
