// `hindcast init`: a working project, drafted from sample files where there are any.
import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { makeScratch, removeScratch, SYSTEM_SCRATCH } from '../engines/scratch';
import { HindcastError } from '../errors';
import { filesIn } from '../import/given-files';
import { publish } from '../lake/local-files';
import { LIMITS } from '../limits';
import type { Config } from '../project/config';
import { resolveProject } from '../project/resolve';
import { type NamedFile, plainHead } from '../reading/bytes';
import { type ReadSettings, Unreadable } from '../reading/raw-record';
import { recordsOf } from '../reading/records';
import { findConfig } from '../workspace/load-project';
import { draft, type Hints, identifier, type Samples } from './draft';
import { eachField, FieldProfile, wordsOf } from './profile';
import { projectFiles, STARTER_EVENTS } from './project-files';

export interface InitRequest extends Hints {
  /** Sample files, or folders of them. They stay where they are. */
  files?: string[];
  /** Default: the working folder. */
  folder?: string;
}

export interface InitSummary {
  folder: string;
  written: string[];
  /** Files that were there, and are left as they are. */
  kept: string[];
  guesses: string[];
  startDate: string;
  endDate: string;
}

const SOURCE = 'events';
const DOCUMENT_NAME = /"name"\s*:\s*"projects\/[^/"]+\/databases\/[^/"]+\/documents\/([^"]+)"/;

/** `{team_id}` for `teams`. */
function idField(collection: string): string {
  const singular = collection.replace(/s$/, '');
  return `{${identifier(wordsOf(singular), 'document')}_id}`;
}

/** For Firestore's documents: a path with a field for each id of the first one's. */
async function documentSettings(file: NamedFile): Promise<Pick<ReadSettings, 'format' | 'documentPath'>> {
  const head = await plainHead(file);
  const segments = DOCUMENT_NAME.exec(head.toString())?.[1]?.split('/');
  if (!segments) return {};
  // Collections and the ids of their documents alternate.
  const pattern = segments.map((segment, index) => (index % 2 === 0 ? segment : idField(segments[index - 1] ?? '')));
  return { format: 'firestore', documentPath: pattern.join('/') };
}

async function profile(files: readonly NamedFile[], settings: ReadSettings, notes: string[]): Promise<Samples> {
  const fields = new Map<string, FieldProfile>();
  const scratch = await makeScratch(SYSTEM_SCRATCH);
  let rows = 0;
  try {
    for (const file of files) {
      const own = new Map<string, FieldProfile>();
      const add = (name: string, value: unknown): void => {
        const key = name.toLowerCase();
        if (/^__\w+__$/.test(name) || (!fields.has(key) && fields.size >= LIMITS.columnsPerSource)) return;
        const field = fields.get(key) ?? new FieldProfile(name);
        fields.set(key, field);
        own.set(key, field);
        field.add(value);
      };
      const observer = { onNote: (note: string) => notes.push(note) };
      for await (const records of recordsOf(file, settings, observer)) {
        for (const record of records) {
          if (record instanceof Unreadable) continue;
          rows++;
          eachField(record, add);
        }
      }
      for (const field of own.values()) field.files++;
    }
  } finally {
    await removeScratch(scratch);
  }
  return { fields: [...fields.values()], rows, files: files.length };
}

async function writeNew(folder: string, files: Record<string, string>): Promise<Pick<InitSummary, 'written' | 'kept'>> {
  const kept = Object.keys(files).filter((name) => existsSync(join(folder, name)));
  const written = Object.keys(files).filter((name) => !kept.includes(name));
  // The definitions come last: once they exist, init refuses the folder, and could not finish a run that was cut short.
  for (const name of written.toReversed()) {
    await publish(join(folder, name), (draft) => writeFile(draft, files[name] ?? ''));
  }
  return { written, kept };
}

export async function runInit(request: InitRequest): Promise<InitSummary> {
  const folder = resolve(request.folder ?? '.');
  const existing = findConfig(folder);
  if (existing && dirname(existing) === folder) {
    throw new HindcastError('usage', `${existing} exists. Remove it, or start in another folder.`);
  }
  const starter = request.files?.length
    ? undefined
    : await writeNew(folder, { [`bronze/${SOURCE}/sample.csv`]: STARTER_EVENTS });
  const given = request.files?.length ? request.files : [join(folder, 'bronze', SOURCE)];
  if (given.some((path) => !relative(resolve(path), folder).startsWith('..'))) {
    const problem = "The samples' folder would hold the project's own files too.";
    throw new HindcastError('usage', `${problem} Put the samples in a folder of their own, or name them.`);
  }
  const files = await filesIn(given, { name: SOURCE, columns: [] });
  const settings = files[0] ? await documentSettings(files[0]) : {};
  const notes: string[] = [];
  const samples = await profile(files, { name: SOURCE, columns: [], ...settings }, notes);
  const idFields = settings.documentPath?.match(/(?<=\{)\w+/g) ?? [];
  const { source, group, guesses, range } = draft(samples, request, idFields);
  const paths = given.map((path) => relative(folder, resolve(path)).replaceAll(sep, '/'));
  const config: Config = {
    name: identifier(wordsOf(basename(folder)), 'project'),
    sources: { [SOURCE]: { path: paths.length > 1 ? paths : paths[0], ...settings, ...source } },
    featureGroups: { features: { source: SOURCE, ...group } },
  };
  resolveProject(config, folder);
  const { written, kept } = await writeNew(folder, projectFiles(config));
  return {
    folder,
    written: [...written, ...(starter?.written ?? [])],
    kept,
    guesses: [...guesses, ...notes],
    startDate: range.start,
    endDate: range.end,
  };
}
