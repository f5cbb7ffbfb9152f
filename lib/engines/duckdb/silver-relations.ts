import type { Reader } from '../../definitions/model';
import { HindcastError, messageOf, present } from '../../errors';
import { silverTable } from '../../lake/store';
import { contains, type DayRange } from '../../planning/days';
import { readRange } from '../../planning/reach';
import type { SilverStates } from '../../planning/table-state';
import { duckdb } from '../../sql/duckdb-dialect';
import { type SilverRelations, sourceRelations } from '../../sql/transforms';
import { DataFiles } from './data-files';
import type { Session } from './session';
import { silverEvents } from './table-rows';

/** The sources, as far as computing a range reads them. */
export function silverRelations(lake: string, reader: Reader, silver: SilverStates, range: DayRange): SilverRelations {
  return sourceRelations(duckdb, reader.sources, ({ name, columns }) => {
    const needed = readRange(reader, name, range);
    const days = [...present(silver[name], name).days].filter(([day]) => contains(needed, day));
    return silverEvents(new DataFiles(lake, silverTable(name)), days, columns);
  });
}

/** Finds a mistake in a source's own SQL before it is lost in a page of ours. Inputs come last, so they go first. */
export async function checkTransforms(
  session: Session,
  { sources }: Reader,
  relations: SilverRelations,
): Promise<void> {
  for (const { name } of sources.filter(({ transform }) => transform).reverse()) {
    await session.run(`DESCRIBE FROM ${relations[name]}`).catch((error) => {
      const reason = messageOf(error).split('\n').slice(0, 2).join(' ').trim();
      throw new HindcastError('definition', `sources.${name}.sql: ${reason}`, { cause: error });
    });
  }
}
