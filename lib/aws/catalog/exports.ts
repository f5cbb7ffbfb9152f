import { fingerprint } from '../../definitions/fingerprint';
import { FOLDERS } from '../../lake/bucket-layout';
import { checkFormat } from '../../lake/commits';
import type { DeployedStack } from '../deployed-stack';

interface ExportsListing {
  format: 1;
  /** Of the files' names and contents. */
  digest: string;
  sinceMs: number;
}

/** When the files under exports/ were first seen as they are now; undefined where there have never been any. */
export async function exportsChangedMs({ s3, settings }: DeployedStack): Promise<number | undefined> {
  const uri = `s3://${settings.bucket}/${FOLDERS.catalog}exports.json`;
  const { files } = await s3.list(`s3://${settings.bucket}/${FOLDERS.exports}`, true);
  const digest = fingerprint(files.map(({ key, stamp }) => [key, stamp]));
  const text = await s3.read(uri);
  if (!text && files.length === 0) return undefined;
  if (text) {
    const last = JSON.parse(text.toString()) as ExportsListing;
    checkFormat(last.format, 'The catalog of exports');
    if (last.digest === digest) return last.sinceMs;
  }
  const listing: ExportsListing = { format: 1, digest, sinceMs: Date.now() };
  await s3.writeJson(uri, listing);
  return listing.sinceMs;
}
