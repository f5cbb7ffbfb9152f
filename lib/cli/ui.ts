import type { LakeOptions } from '../api/open-workspace';
import { serveUi } from '../ui/server';
import { type OutputOptions, printResult } from './terminal';

export async function uiCommand(flags: LakeOptions & OutputOptions & { port?: number }): Promise<void> {
  const { json, port, ...options } = flags;
  const { url } = await serveUi(options, port);
  printResult(json, { url }, () => [
    `Open ${url}`,
    'Ctrl-C closes the page, and cancels the local runs that it started.',
  ]);
}
