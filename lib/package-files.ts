import { dirname, join } from 'node:path';

/** A file or folder that ships with the package, from the source tree and from dist/ alike. */
export const packageFile = (...path: string[]): string =>
  join(dirname(require.resolve('hindcast/package.json')), ...path);
