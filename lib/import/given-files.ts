// The files that a command line names, by themselves or by their folder.
import { stat } from 'node:fs/promises';
import { resolve, sep } from 'node:path';
import { HindcastError } from '../errors';
import type { BronzeFile } from '../lake/bronze';
import { LocalBronze } from '../lake/local-bronze';
import { SourceListing } from '../sources/files/listing';

type GivenSource = ConstructorParameters<typeof SourceListing>[1];

async function checkGiven(path: string): Promise<void> {
  const stats = await stat(path).catch(() => undefined);
  if (!stats) throw new HindcastError('usage', `${path} does not exist.`);
  if (stats.isFile() || stats.isDirectory()) return;
  throw new HindcastError('usage', `${path} is not a plain file. Save it as one first.`);
}

/** As a source with these paths would list them, and in the order given. */
export async function filesIn(given: readonly string[], source: GivenSource): Promise<BronzeFile[]> {
  if (given.length === 0) throw new HindcastError('usage', 'Name the files.');
  const store = new LocalBronze(process.cwd(), resolve('.hindcast'));
  const files: BronzeFile[] = [];
  for (const path of given) {
    await checkGiven(path);
    for (const file of await new SourceListing(store, source).list([path.replaceAll(sep, '/')])) files.push(file);
  }
  if (files.length === 0) throw new HindcastError('usage', `There are no files in ${given.join(', ')}.`);
  return files;
}
