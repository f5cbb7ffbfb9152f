// `hindcast init`: a working project, drafted from sample files where there are any.
import { existsSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { makeScratch, removeScratch, SYSTEM_SCRATCH } from '../engines/scratch';
import { HindcastError } from '../errors';
import { filesIn } from '../import/given-files';
import type { BronzeFile, BronzeStore } from '../lake/bronze';
import { LocalBronze } from '../lake/local-bronze';
import { publish } from '../lake/local-files';
import type { Config } from '../project/config';
import { resolveProject } from '../project/resolve';
import { SourceListing } from '../sources/files/listing';
import { lookUpTable, type TableCatalog } from '../sources/tables/catalog';
import { findConfig } from '../workspace/load-project';
import { type Draft, draft, type Hints } from './draft';
import { identifier, wordsOf } from './profile';
import { projectFiles, STARTER_EVENTS } from './project-files';
import { type FileSettings, settingsFor } from './read-settings';
import { localCopy, profileFiles, sampledFiles } from './sample';
import { sourcePath } from './source-path';

export interface InitRequest extends Hints {
  /** Sample files, folders of them or tables, on this machine or in S3. They stay where they are. */
  files?: string[];
  /** A Glue table to draft from, as `database.table`. With `files`, those are its copy on this machine. */
  table?: string;
  /** Default: the working folder. */
  folder?: string;
}

/** Opened only for samples that are there. */
export type OpenAws = () => Promise<{ s3: BronzeStore; tables: TableCatalog }>;

export interface InitSummary {
  folder: string;
  written: string[];
  /** Files that were there, and are left as they are. */
  kept: string[];
  guesses: string[];
  /** Whether only a stack can read the source. */
  needsStack: boolean;
  startDate: string;
  endDate: string;
}

const SOURCE = 'events';
const UNDRAFTED = { name: SOURCE, columns: [] };

const isInS3 = (path: string): boolean => path.startsWith('s3://');

interface SampleFiles {
  store: BronzeStore;
  files: BronzeFile[];
}

async function filesOnAws(given: readonly string[], table: string | undefined, open: OpenAws): Promise<SampleFiles> {
  const { s3, tables } = await open();
  const entry = given.length > 0 ? undefined : await lookUpTable(s3, tables, { ...UNDRAFTED, table });
  const paths = entry?.paths ?? given;
  const files = await new SourceListing(s3, UNDRAFTED, entry).list(paths);
  if (files.length === 0) throw new HindcastError('usage', `There are no files in ${paths.join(', ')}.`);
  return { store: s3, files };
}

async function filesHere(given: readonly string[], folder: string): Promise<SampleFiles> {
  if (given.some((path) => !relative(resolve(path), folder).startsWith('..'))) {
    const problem = "The samples' folder would hold the project's own files too.";
    throw new HindcastError('usage', `${problem} Put the samples in a folder of their own, or name them.`);
  }
  return { store: new LocalBronze(process.cwd(), ''), files: await filesIn(given, UNDRAFTED) };
}

async function draftFrom({ store, files }: SampleFiles, hints: Hints): Promise<Draft & { settings: FileSettings }> {
  const scratch = await makeScratch(SYSTEM_SCRATCH);
  try {
    const [first] = sampledFiles(files);
    const settings = first ? await settingsFor(await localCopy(store, first, scratch)) : {};
    const samples = await profileFiles(store, files, { ...UNDRAFTED, ...settings }, scratch);
    const pathFields = settings.documentPath?.match(/(?<=\{)\w+/g) ?? undefined;
    const drafted = draft(samples, { ...hints, id: hints.id ?? pathFields });
    const guesses = [...drafted.guesses, ...new Set(samples.notes)];
    if (settings.header) guesses.push('header: the files have none, so rename the columns there and in header.');
    if (samples.isPartial) {
      guesses.push(`All this goes by a sample of ${samples.rows} rows. After a backfill, status shows every day.`);
    }
    return { ...drafted, guesses, settings: { ...settings, ...(samples.sheet && { sheet: samples.sheet }) } };
  } finally {
    await removeScratch(scratch);
  }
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

export async function runInit(request: InitRequest, openAws: OpenAws): Promise<InitSummary> {
  const folder = resolve(request.folder ?? '.');
  const existing = findConfig(folder);
  if (existing && dirname(existing) === folder) {
    throw new HindcastError('usage', `${existing} exists. Remove it, or start in another folder.`);
  }
  const { files: named = [], table } = request;
  const hasSamples = named.length > 0 || table !== undefined;
  const starter = hasSamples ? undefined : await writeNew(folder, { [`bronze/${SOURCE}/sample.csv`]: STARTER_EVENTS });
  const given = hasSamples ? named : [join(folder, 'bronze', SOURCE)];
  const isOnAws = given.every(isInS3);
  const samples = await (isOnAws ? filesOnAws(given, table, openAws) : filesHere(given, folder));
  const { source, group, guesses, range, settings } = await draftFrom(samples, request);
  const paths = isOnAws ? given : given.map((path) => relative(folder, resolve(path)).replaceAll(sep, '/'));
  const path = await sourcePath(isOnAws ? samples.store : new LocalBronze(folder, ''), paths);
  const config: Config = {
    name: identifier(wordsOf(basename(folder)), 'project'),
    sources: { [SOURCE]: { ...(path && { path }), ...(table && { table }), ...settings, ...source } },
    featureGroups: { features: { source: SOURCE, ...group } },
  };
  resolveProject(config, folder);
  const { written, kept } = await writeNew(folder, projectFiles(config));
  return {
    folder,
    written: [...written, ...(starter?.written ?? [])],
    kept,
    guesses,
    needsStack: isOnAws,
    startDate: range.start,
    endDate: range.end,
  };
}
