// A file that a command is asked to write.
import { existsSync } from 'node:fs';
import { extname, resolve } from 'node:path';
import type { ExportFormat } from '../engines/engine';
import { HindcastError } from '../errors';
import { listBronze } from '../lake/bronze';
import type { Spelling } from '../planning/dates';
import type { Workspace } from './workspace';

const FORMATS: Record<string, ExportFormat> = {
  '.csv': 'csv',
  '.jsonl': 'jsonl',
  '.ndjson': 'jsonl',
  '.parquet': 'parquet',
};

async function refuseBronze({ project, bronze }: Workspace, path: string): Promise<void> {
  if (!existsSync(path)) return;
  for (const { name, paths } of project.sources) {
    const localPaths = paths.filter((each) => !each.includes('://'));
    const { files } = await listBronze(bronze, localPaths);
    if (files.some(({ location }) => location === path)) {
      throw new HindcastError('usage', `${path} is an input file of ${name}. Export to another place.`);
    }
  }
}

export async function outputFile(
  workspace: Workspace,
  output: string,
  spell: Spelling,
): Promise<{ format: ExportFormat; path: string }> {
  const format = FORMATS[extname(output).toLowerCase()];
  if (!format) throw new HindcastError('usage', `${spell('output')} ${output} must end in .csv, .jsonl or .parquet.`);
  const path = resolve(output);
  await refuseBronze(workspace, path);
  return { format, path };
}
