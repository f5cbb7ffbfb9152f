// Where imports are put: a folder of the project, or of the lake bucket.
import { copyFile, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { publish } from './local-files';

export interface Landing {
  /** Readers see all of the file, or none. */
  put(key: string, localPath: string): Promise<void>;
  remove(key: string): Promise<void>;
}

export const localLanding = (root: string): Landing => ({
  put: (key, localPath) => publish(join(root, key), (draft) => copyFile(localPath, draft)),
  remove: (key) => rm(join(root, key), { force: true }),
});

export const s3Landing = (s3: {
  write(uri: string, body: Buffer): Promise<void>;
  remove(uri: string): Promise<void>;
}): Landing => ({
  put: async (key, localPath) => s3.write(key, await readFile(localPath)),
  remove: (key) => s3.remove(key),
});
