// Where a source's files lie.
import { type Arrival, landingFolder } from '../../definitions/landing';
import type { Source } from '../../definitions/model';
import { folderAlternatives } from '../../lake/bronze';
import type { SourceStorage } from '../load';

/** The folder of the files that Hindcast itself has added to a source, or of those that came in one way. */
export const landedFolder = ({ landingRoot }: SourceStorage, source: Source, arrival?: Arrival): string =>
  landingRoot + landingFolder(source.name, arrival);

/** All that is listed for a source. */
export const bronzePaths = (storage: SourceStorage, source: Source): string[] => [
  ...source.paths,
  landedFolder(storage, source),
];

/** The places that can go as a whole. Imports are not among them: deleting its files is how one is undone. */
export const declaredPlaces = (storage: SourceStorage, source: Source): string[] => [
  ...source.paths.flatMap(folderAlternatives),
  landedFolder(storage, source, 'stream'),
];
