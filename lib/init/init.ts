// `hindcast init`: a working project, drafted from sample files where there are any.
import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { makeScratch, removeScratch, SYSTEM_SCRATCH } from '../engines/scratch';
import { HindcastError } from '../errors';
import { asRecords, filesIn } from '../import/import-files';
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

/** For Firestore's documents: a path with a field for each id of the first one's. */
async function documentSettings(file: NamedFile): Promise<Pick<ReadSettings, 'format' | 'documentPath'>> {
  const path = /"name"\s*:\s*"projects\/[^/"]+\/databases\/[^/"]+\/documents\/([^"]+)"/.exec(
    (await plainHead(file)).toString(),
  )?.[1];
  const parts = path
    ?.split('/')
    .map((part, index, all) =>
      index % 2 === 0 ? part : `{${identifier(wordsOf((all[index - 1] ?? '').replace(/s$/, '')), 'document')}_id}`,
    );
  return parts ? { format: 'firestore', documentPath: parts.join('/') } : {};
}

async function profile(files: readonly NamedFile[], reading: ReadSettings, notes: string[]): Promise<Samples> {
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
      const readable = await asRecords(file, scratch);
      for await (const records of recordsOf(
        readable,
        { ...reading, format: readable.format ?? reading.format },
        { onNote: (note) => notes.push(note) },
      )) {
        for (const record of records.filter((each) => !(each instanceof Unreadable))) {
          rows++;
          eachField(record as Record<string, unknown>, add);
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
  for (const name of written.toReversed())
    await publish(join(folder, name), (draft) => writeFile(draft, files[name] ?? ''));
  return { written, kept };
}

export async function runInit(request: InitRequest): Promise<InitSummary> {
  const folder = resolve(request.folder ?? '.');
  const existing = findConfig(folder);
  if (existing && dirname(existing) === folder)
    throw new HindcastError('usage', `${existing} exists. Remove it, or start in another folder.`);
  const starter = request.files?.length
    ? undefined
    : await writeNew(folder, { [`bronze/${SOURCE}/sample.csv`]: STARTER_EVENTS });
  const given = request.files?.length ? request.files : [join(folder, 'bronze', SOURCE)];
  if (given.some((path) => !relative(resolve(path), folder).startsWith('..')))
    throw new HindcastError(
      'usage',
      "The samples' folder would hold the project's own files too. Put the samples in a folder of their own, or name them.",
    );
  const files = await filesIn(given);
  const settings = files[0] ? await documentSettings(files[0]) : {};
  const notes: string[] = [];
  const samples = await profile(files, { name: SOURCE, columns: [], ...settings }, notes);
  const { source, group, guesses, range } = draft(samples, request, settings.documentPath?.match(/(?<=\{)\w+/g) ?? []);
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
