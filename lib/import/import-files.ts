// `hindcast import`: files of any form into bronze, in the one form that both engines read.

import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { type Source, storedSources } from '../definitions/model';
import { makeScratch, removeScratch, SYSTEM_SCRATCH } from '../engines/scratch';
import { HindcastError } from '../errors';
import { listBronze } from '../lake/bronze';
import type { Landing } from '../lake/landing';
import type { NamedFile } from '../reading/bytes';
import { tidy } from '../reading/tidy';
import { refuseTidied } from '../sources/files/file-problems';
import { landedFolder } from '../sources/files/places';
import { expiryMsOf } from '../sources/files/vanished-files';
import { suggest } from '../suggest';
import type { Progress } from '../workspace/progress';
import type { Deployment } from '../workspace/workspace';
import { filesIn } from './given-files';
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

/** The same bytes in two `key=value` folders are different rows. */
async function hashOf(path: string, constants?: NamedFile['constants']): Promise<string> {
  const hash = createHash('sha256');
  if (constants) hash.update(JSON.stringify(constants));
  for await (const chunk of createReadStream(path)) hash.update(chunk);
  return hash.digest('hex').slice(0, 16);
}

function chosenSource({ project }: Deployment, name: string | undefined): Source {
  const sources = storedSources(project);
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

/** A copy of a table's files would keep the rows that it later deletes. */
function refuseTable({ name }: Source, files: readonly NamedFile[]): void {
  const file = files.find(({ fields }) => fields);
  if (!file) return;
  const remedy = `Add its folder to sources.${name}.path, which follows its commits.`;
  throw new HindcastError('usage', `${file.key} is part of a table, which cannot be imported. ${remedy}`);
}

/** What earlier imports have left for a source. */
interface ImportFolder {
  path: string;
  /** The keys of the parts in it that are not empty. */
  filled: Set<string>;
  /** Those, and the parts that have expired from it and that silver still holds. */
  landed: string[];
  mayExpire: boolean;
}

async function readImportFolder(deployment: Deployment, source: Source): Promise<ImportFolder> {
  const path = landedFolder(deployment, source, 'import');
  const { files } = await listBronze(deployment.bronze, [path]);
  const filled = new Set(files.filter(({ bytes }) => bytes > 0).map(({ key }) => key));
  const mayExpire = expiryMsOf(deployment, source, path) !== undefined;
  const loaded = await deployment.ledger.withFiles(source.name, undefined, (known) => known.below(path));
  const expired = loaded.filter(([, file]) => file.bytes > 0 && (mayExpire || file.isExpired)).map(([key]) => key);
  return { path, filled, landed: [...new Set([...filled, ...expired])], mayExpire };
}

/** The locations of the files on this machine that the source reads where they are. */
async function locationsInPlace({ landingRoot, bronze }: Deployment, source: Source): Promise<Set<string>> {
  if (landingRoot) return new Set();
  const localPaths = source.paths.filter((path) => !path.includes('://'));
  const { files } = await listBronze(bronze, localPaths);
  return new Set(files.map(({ location }) => location));
}

/** Gathers the changes to the folder, so that all are made after the last file has been checked. */
class ImportChanges {
  readonly warnings: string[] = [];
  /** By key, the part to put there. */
  private readonly adding = new Map<string, string>();
  private readonly removing = new Set<string>();
  private readonly keeping = new Set<string>();

  constructor(
    private readonly folder: ImportFolder,
    private readonly replaces: boolean,
  ) {}

  /** Takes the tidied parts of a file with this hash. Returns whether the folder lacks any of them. */
  async add(file: string, hash: string, parts: readonly string[]): Promise<boolean> {
    const { path, filled, landed } = this.folder;
    const prefix = `${path}${hash}-`;
    const earlier = landed.filter((key) => key.startsWith(prefix));
    let isNew = false;
    for (const [number, part] of parts.entries()) {
      const ending = `.${number}-${await hashOf(part)}.jsonl.gz`;
      const key = earlier.find((each) => each.endsWith(ending)) ?? `${prefix}${landedName(file)}${ending}`;
      this.keeping.add(key);
      if (filled.has(key)) continue;
      this.adding.set(key, part);
      isNew = true;
    }
    for (const key of earlier) this.removing.add(key);

    const others = landed.filter((key) => !key.startsWith(prefix));
    const { certain, possible } = namesakesOf(file, others);
    if (this.replaces) {
      for (const key of certain) this.removing.add(key);
    } else if (isNew && certain.length > 0) {
      const remedy = 'If this one corrects it, run again with --replace.';
      this.warnings.push(`Another file named ${basename(file)} was imported before. ${remedy}`);
    }
    if (isNew && possible.length > 0) {
      this.warnings.push(`${possible[0]} may be an earlier ${basename(file)}, and is kept. If it is, delete it.`);
    }
    return isNew;
  }

  async apply(landing: Landing, scratch: string): Promise<void> {
    for (const [key, part] of this.adding) await landing.put(key, part);
    const empty = join(scratch, 'empty');
    await writeFile(empty, '');
    for (const key of this.removing) {
      if (this.keeping.has(key)) continue;
      // An old file that vanished would count as expired and keep its rows. An empty one takes them out.
      if (this.folder.mayExpire || !this.folder.filled.has(key)) {
        await landing.put(key, empty);
      } else {
        await landing.remove(key);
      }
    }
  }
}

/** Checks every file before it lands any. */
export async function runImport(deployment: Deployment, request: ImportRequest): Promise<ImportSummary> {
  const { dryRun = false, replace = false } = request;
  const source = chosenSource(deployment, request.source);
  const files = await filesIn(request.files ?? [], source);
  refuseTable(source, files);
  const folder = await readImportFolder(deployment, source);
  const inPlace = await locationsInPlace(deployment, source);
  const changes = new ImportChanges(folder, replace);
  const hashes = new Set<string>();
  const scratch = await makeScratch(SYSTEM_SCRATCH);

  async function importFile(file: NamedFile, prefix: string): Promise<ImportedFile> {
    if (inPlace.has(file.location)) return { file: file.key, state: 'in place', rows: 0, rejected: 0 };
    const hash = await hashOf(file.location, file.constants);
    if (hashes.has(hash)) return { file: file.key, state: 'known', rows: 0, rejected: 0 };
    hashes.add(hash);

    const onProgress = (fraction: number): void => request.onProgress?.({ kind: 'reading', file: file.key, fraction });
    const tidied = await tidy(file, source, prefix, { partSize: PART_SIZE, onProgress });
    refuseTidied(source, file.key, tidied, tidied.absent.includes(source.time));

    const { rows, rejected, firstReason, parts, notes } = tidied;
    const isNew = await changes.add(file.key, hash, rows > 0 ? parts : []);
    changes.warnings.push(...notes);
    const state = isNew || rows === 0 ? 'imported' : 'known';
    return { file: file.key, state, rows, rejected, ...(firstReason !== null && { firstReason }) };
  }

  try {
    const imported: ImportedFile[] = [];
    for (const [index, file] of files.entries()) imported.push(await importFile(file, join(scratch, `${index}`)));
    if (!dryRun) await changes.apply(deployment.landing, scratch);
    const location = deployment.bronze.locate(folder.path);
    return { source: source.name, dryRun, folder: location, files: imported, warnings: changes.warnings };
  } finally {
    await removeScratch(scratch);
  }
}
