// What local streams leave for one another, in the lake's `stream/` and in a state's journal.
import { join, resolve } from 'node:path';
import { HindcastError } from '../../errors';
import { readJson, replaceJson } from '../../lake/local-files';
import type { Deployment } from '../../workspace/workspace';

const NOTE_FORMAT = 1;

export const notesFolder = ({ project }: Deployment, lake: string | undefined): string =>
  join(lake === undefined ? join(project.root, '.hindcast') : resolve(lake), 'stream');

export async function readNote<Note>(path: string): Promise<Note | undefined> {
  const note = await readJson<Note & { format: number }>(path);
  if (!note || note.format <= NOTE_FORMAT) return note;
  throw new HindcastError(
    'storage',
    `${path} has format ${note.format}, and this Hindcast reads up to ${NOTE_FORMAT}. Upgrade Hindcast.`,
  );
}

export const writeNote = (path: string, note: object): Promise<void> =>
  replaceJson(path, { format: NOTE_FORMAT, ...note });
