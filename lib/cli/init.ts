import { dirname, join, relative } from 'node:path';
import { init } from '../api/commands';
import { commandLine } from '../text/command-line';
import { type FlagsOf, indented, printResult } from './terminal';

export async function initCommand(flags: FlagsOf<typeof init> & { config?: string }): Promise<void> {
  const { json, config, ...options } = flags;
  const result = await init({ ...options, folder: options.folder ?? (config && dirname(config)) });
  const { folder, written, kept, guesses, needsStack, startDate, endDate } = result;
  const fromHere = relative('.', folder);
  const lake = { config: fromHere ? join(fromHere, 'hindcast.config.ts') : undefined };
  const command = commandLine('backfill', { startDate, endDate }, lake);
  const install = kept.includes('package.json') ? 'npm install aws-cdk-lib constructs aws-cdk tsx' : 'npm install';
  const deploying = ['To deploy:', `  ${install} && npx cdk deploy`];
  printResult(json, { ...result, command }, () => [
    `Wrote ${written.join(', ')} in ${folder}`,
    ...(kept.length > 0 ? [`Left as they were: ${kept.join(', ')}`] : []),
    '',
    'Guessed, for you to check in hindcast.config.ts:',
    ...indented(guesses),
    '',
    ...(needsStack
      ? [...deploying, 'To backfill then:', `  ${command} --stack STACK`]
      : ['To backfill:', `  ${command}`, ...deploying]),
  ]);
}
