import { verify } from '../api/commands';
import type { CheckResult } from '../inspect/verify/findings';
import { asFlag } from '../text/command-line';
import { formatCount } from '../text/figures';
import { type OutputOptions, printJson, printLines, table } from './terminal';

function checkLines({ check, checked, failed, examples }: CheckResult): string[] {
  if (failed === 0) return [`  ok      ${check}: ${formatCount(checked)} checked`];
  return [
    `  FAILED  ${check}: ${formatCount(failed)} found, ${formatCount(checked)} checked`,
    ...table(examples).map((line) => `    ${line}`),
  ];
}

export async function verifyCommand({ json, ...options }: Parameters<typeof verify>[0] & OutputOptions): Promise<void> {
  const result = await verify(options, asFlag);
  if (json) printJson(result);
  else printLines([`${result.featureGroup} ${result.featureVersion}`, ...result.checks.flatMap(checkLines)]);
  if (!result.ok) process.exitCode = 1;
}
