import { CommanderError } from 'commander';
import { codeOf, explain } from '../errors';
import { buildProgram } from './program';
import { printJson, printLines } from './terminal';

/** Runs one command and returns its exit code. */
export async function main(args: string[]): Promise<number> {
  // The SDK is pinned to a version that supports Node 20, so its warning about later ones does not apply.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  // A reader such as `head` may leave before the output ends.
  process.stdout.on('error', (error) => process.exit(codeOf(error) === 'EPIPE' ? 0 : 1));
  process.stderr.on('error', () => {});
  try {
    await buildProgram().parseAsync(args, { from: 'user' });
    return 0;
  } catch (thrown) {
    if (thrown instanceof CommanderError && thrown.exitCode === 0) return 0;
    const error = explain(thrown);
    const isUsage = thrown instanceof CommanderError;
    if (!isUsage) printLines(`error: ${error.message}`.split('\n'), process.stderr);
    if (error.log) process.stderr.write(`log: ${error.log}\n`);
    if (process.env.HINDCAST_DEBUG) console.error(thrown);
    if (args.includes('--json')) printJson({ error: { kind: isUsage ? 'usage' : error.kind, message: error.message } });
    return isUsage ? 2 : error.exitCode;
  }
}
