import { dirname, join, relative } from 'node:path';
import { init } from '../api/commands';
import { commandLine } from '../text/command-line';
import { type OutputOptions, printJson, printLines } from './terminal';

export async function initCommand({
  json,
  config,
  ...options
}: NonNullable<Parameters<typeof init>[0]> & OutputOptions & { config?: string }): Promise<void> {
  const result = await init({ ...options, folder: options.folder ?? (config && dirname(config)) });
  const { folder, written, kept, guesses, startDate, endDate } = result;
  const away = relative('.', folder);
  const command = commandLine(
    'backfill',
    { startDate, endDate },
    { config: away ? join(away, 'hindcast.config.ts') : undefined },
  );
  if (json) return printJson({ ...result, command });
  printLines([
    `Wrote ${written.join(', ')} in ${folder}`,
    ...(kept.length > 0 ? [`Left as they were: ${kept.join(', ')}`] : []),
    '',
    'Guessed, for you to check in hindcast.config.ts:',
    ...guesses.map((guess) => `  ${guess}`),
    '',
    'To backfill:',
    `  ${command}`,
    'To deploy:',
    kept.includes('package.json')
      ? '  npm install aws-cdk-lib constructs aws-cdk tsx && npx cdk deploy'
      : '  npm install && npx cdk deploy',
  ]);
}
