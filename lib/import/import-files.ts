// `hindcast import`: files of any form into bronze, in the one form that both engines read.

import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { readdir, stat, writeFile } from 'node:fs/promises';
import { basename, join, resolve } from 'node:path';
import { landingFolder } from '../definitions/landing';
import type { Source } from '../definitions/model';
import { makeScratch, removeScratch, SYSTEM_SCRATCH } from '../engines/scratch';
import { HindcastError } from '../errors';
import { isData, listBronze } from '../lake/bronze';
import { type NamedFile, plainHead } from '../reading/bytes';
import { kindOf } from '../reading/file-kind';
import { type Tidied, tidy } from '../reading/tidy';
import { absence, rejection } from '../sources/files/file-problems';
import { expiryMsOf } from '../sources/files/vanished-files';
import { fileSources } from '../sources/kinds';
import { suggest } from '../suggest';
import type { Progress } from '../workspace/progress';
import type { Deployment } from '../workspace/workspace';
import { landedName, namesakesOf } from './import-names';

export interface ImportRequest {
  /** Files, or folders of them. */
  files: string[];
  /** May be left out where there is only one. */
  source?: string;
  /** Takes out earlier imports of files with the same names. */
  replace?: boolean;
  /** Reads the files, and lands nothing. */
  dryRun?: boolean;
  onProgress?: (progress: Progress) => void;
}

export interface ImportedFile {
  file: string;
  /** `known` has been imported before, under any name. `in place` is under the source's own path. */
  state: 'imported' | 'known' | 'in place';
  rows: number;
  rejected: number;
  firstReason?: string;
}

export interface ImportSummary {
  source: string;
  dryRun: boolean;
  folder: string;
  files: ImportedFile[];
  warnings: string[];
}

/** Spark reads a gzip file on one core. */
const PART_SIZE = 64 * 1024 * 1024;

async function hashOf(path: string): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of createReadStream(path)) hash.update(chunk);
  return hash.digest('hex').slice(0, 16);
}

export async function filesIn(given: readonly string[]): Promise<NamedFile[]> {
  const files: NamedFile[] = [];
  for (const key of given) {
    const stats = await stat(key).catch(() => undefined);
    if (!stats) throw new HindcastError('usage', `${key} does not exist.`);
    if (!stats.isDirectory() && !stats.isFile())
      throw new HindcastError('usage', `${key} is not a plain file. Save it as one first.`);
    const below = stats.isDirectory()
      ? (await readdir(key, { recursive: true }))
          .filter(isData)
          .sort()
          .map((name) => join(key, name))
      : [key];
    for (const path of below) if ((await stat(path)).isFile()) files.push({ key: path, location: resolve(path) });
  }
  if (files.length === 0)
    throw new HindcastError(
      'usage',
      given.length > 0 ? `There are no files in ${given.join(', ')}.` : 'Name the files.',
    );
  return files;
}

/** The file, or a copy as JSON Lines if it is Parquet. */
export async function asRecords(file: NamedFile, scratch: string): Promise<NamedFile & { format?: 'json' }> {
  if (kindOf(file, await plainHead(file), undefined) !== 'parquet') return file;
  return {
    ...(await (await import('../engines/duckdb/parquet-lines')).parquetAsLines(file, scratch)),
    format: 'json',
  };
}

function chosenSource({ project }: Deployment, name: string | undefined): Source {
  const sources = fileSources(project);
  const names = sources.map((source) => source.name);
  const found = sources.find((source) => (name === undefined ? sources.length === 1 : source.name === name));
  if (found) return found;
  throw new HindcastError(
    'usage',
    name === undefined
      ? `Name a source with --source: ${names.join(', ')}.`
      : `"${name}" is not a source with files. ${suggest(name, names)}`,
  );
}

function checkTidied(source: Source, file: string, tidied: Tidied): void {
  const { header, rows, rejected, absent } = tidied;
  const lacking = source.columns.filter(({ name, optional }) => !optional && absent.includes(name) && rows > 0);
  if (lacking.length > 0 && (header || rows >= 1000 || lacking.some(({ name }) => name === source.time)))
    throw new HindcastError(
      'input',
      absence(source, { file, absent: lacking.map(({ name }) => name).join(',') }, header),
    );
  if (rejected > rows * source.maxRejected) throw new HindcastError('input', rejection(source, { file, ...tidied }));
}

/** Checks every file before it lands any. */
export async function runImport(deployment: Deployment, request: ImportRequest): Promise<ImportSummary> {
  const { dryRun = false, onProgress } = request;
  const source = chosenSource(deployment, request.source);
  const files = await filesIn(request.files ?? []);
  const folder = deployment.landingRoot + landingFolder(source.name, 'import');
  const summary: ImportSummary = {
    source: source.name,
    dryRun,
    folder: deployment.bronze.locate(folder),
    files: [],
    warnings: [],
  };
  const present = (await listBronze(deployment.bronze, [folder])).files;
  const filled = new Set(present.filter(({ bytes }) => bytes > 0).map(({ key }) => key));
  // Where imports expire, silver holds parts that the folder does not.
  const mayExpire = expiryMsOf(deployment, source, folder) !== undefined;
  const loaded = await deployment.ledger.withFiles(source.name, undefined, (known) => known.below(folder));
  const expired = loaded.filter(([, file]) => file.bytes > 0 && (mayExpire || file.isExpired));
  const landed = [...new Set([...filled, ...expired.map(([key]) => key)])];
  const own = deployment.landingRoot
    ? []
    : (
        await listBronze(
          deployment.bronze,
          source.paths.filter((path) => !path.includes('://')),
        )
      ).files;
  const adding = new Map<string, string>();
  const removing = new Set<string>();
  const keeping = new Set<string>();
  const seen = new Set<string>();
  const scratch = await makeScratch(SYSTEM_SCRATCH);
  try {
    for (const [index, file] of files.entries()) {
      const hash = await hashOf(file.location);
      const name = landedName(file.key);
      const isInPlace = own.some(({ location }) => location === file.location);
      if (isInPlace || seen.has(hash)) {
        summary.files.push({ file: file.key, state: isInPlace ? 'in place' : 'known', rows: 0, rejected: 0 });
        continue;
      }
      seen.add(hash);
      const readable = await asRecords(file, scratch);
      const report = (fraction: number): void => onProgress?.({ kind: 'reading', file: file.key, fraction });
      const tidied = await tidy(
        readable,
        { ...source, format: readable.format ?? source.format },
        join(scratch, `${index}`),
        { partSize: PART_SIZE, onProgress: report },
      );
      checkTidied(source, file.key, tidied);
      const before = landed.filter((key) => key.startsWith(`${folder}${hash}-`));
      let isNew = false;
      for (const [number, part] of tidied.rows > 0 ? tidied.parts.entries() : []) {
        const ending = `.${number}-${await hashOf(part)}.jsonl.gz`;
        const kept = before.find((key) => key.endsWith(ending));
        const key = kept ?? `${folder}${hash}-${name}${ending}`;
        keeping.add(key);
        if (!filled.has(key)) adding.set(key, part);
        isNew ||= !filled.has(key);
      }
      const others = landed.filter((key) => !before.includes(key));
      const { certain, possible } = namesakesOf(file.key, others);
      for (const key of [...before, ...(request.replace ? certain : [])]) removing.add(key);
      if (isNew && certain.length > 0 && !request.replace)
        summary.warnings.push(
          `Another file named ${basename(file.key)} was imported before. If this one corrects it, run again with --replace.`,
        );
      if (isNew && possible.length > 0)
        summary.warnings.push(
          `${possible[0]} may be an earlier ${basename(file.key)}, and is kept. If it is, delete it.`,
        );
      const { rows, rejected, firstReason, notes } = tidied;
      summary.files.push({
        file: file.key,
        state: isNew || rows === 0 ? 'imported' : 'known',
        rows,
        rejected,
        ...(firstReason !== null && { firstReason }),
      });
      summary.warnings.push(...notes);
    }
    if (dryRun) return summary;
    for (const [key, part] of adding) await deployment.landing.put(key, part);
    const empty = join(scratch, 'empty');
    await writeFile(empty, '');
    for (const key of removing) {
      if (keeping.has(key)) continue;
      // An old file that vanished would count as expired and keep its rows. An empty one takes them out.
      if (mayExpire || !filled.has(key)) await deployment.landing.put(key, empty);
      else await deployment.landing.remove(key);
    }
    return summary;
  } finally {
    await removeScratch(scratch);
  }
}
