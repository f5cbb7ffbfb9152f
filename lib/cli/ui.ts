import type { LakeOptions } from '../api/open-workspace';
import { serveUi } from '../ui/server';
import { type OutputOptions, printJson, printLines } from './terminal';

export async function uiCommand({
  json,
  port,
  ...options
}: LakeOptions & OutputOptions & { port?: number }): Promise<void> {
  const { url } = await serveUi(options, port);
  if (json) printJson({ url });
  else printLines([`Open ${url}`, 'Ctrl-C closes the page, and cancels the local runs that it started.']);
}
