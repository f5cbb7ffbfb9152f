// The JSON files that local streams leave for later runs, in the lake's `stream/` and in a state's journal.
import { join, resolve } from 'node:path';
import { HindcastError } from '../../errors';
import { readJson, replaceJson } from '../../lake/local-files';
import type { Deployment } from '../../workspace/workspace';

const METADATA_FORMAT = 1;

export function metadataFolderOf({ project }: Deployment, lake: string | undefined): string {
  const lakeFolder = lake === undefined ? join(project.root, '.hindcast') : resolve(lake);
  return join(lakeFolder, 'stream');
}

export async function readMetadata<Content>(path: string): Promise<Content | undefined> {
  const content = await readJson<Content & { format: number }>(path);
  if (!content || content.format <= METADATA_FORMAT) return content;
  throw new HindcastError(
    'storage',
    `${path} has format ${content.format}, and this Hindcast reads up to ${METADATA_FORMAT}. Upgrade Hindcast.`,
  );
}

export const writeMetadata = (path: string, content: object): Promise<void> =>
  replaceJson(path, { format: METADATA_FORMAT, ...content });
