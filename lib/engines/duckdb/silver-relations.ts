import type { Reader, Source } from '../../definitions/model';
import { inputsOf, isStored } from '../../definitions/model';
import { HindcastError, messageOf, present } from '../../errors';
import { silverTable } from '../../lake/store';
import { contains, type DayRange } from '../../planning/days';
import type { SilverStates } from '../../planning/table-state';
import { readerRelations } from '../../sources/relations';
import { duckdb } from '../../sql/duckdb-dialect';
import type { SilverRelations } from '../../sql/silver';
import { DataFiles } from './data-files';
import type { Session } from './session';
import { rowsAsKnown, silverEvents } from './table-rows';

/** The sources, as far as computing a range reads them. */
export function silverRelations(lake: string, reader: Reader, silver: SilverStates, range: DayRange): SilverRelations {
  return readerRelations(duckdb, reader, silver, range, ({ source: { name, columns }, days: needed, isAsKnown }) => {
    const days = [...present(silver[name], name).days].filter(([day]) => contains(needed, day));
    return (isAsKnown ? rowsAsKnown : silverEvents)(new DataFiles(lake, silverTable(name)), days, columns);
  });
}

/** Finds a mistake in a source's own SQL before it is lost in a page of ours. It blames the lowest that fails. */
export async function checkTransforms(
  session: Session,
  { sources }: Reader,
  relations: SilverRelations,
): Promise<void> {
  const computed = sources.filter((source) => !isStored(source));
  async function check(source: Source): Promise<void> {
    const { name } = source;
    try {
      await session.run(`DESCRIBE FROM ${relations[name]}`);
    } catch (error) {
      for (const input of computed.filter((other) => inputsOf(source).includes(other.name))) await check(input);
      const reason = messageOf(error).split('\n').slice(0, 2).join(' ').trim();
      throw new HindcastError('definition', `sources.${name}.sql: ${reason}`, { cause: error });
    }
  }
  // Checking a source checks all below it too.
  const inputs = new Set(computed.flatMap(inputsOf));
  for (const source of computed.filter(({ name }) => !inputs.has(name))) await check(source);
}
