// Keeps the totals of lifetime windows in the lake's `carried` folder. It is a cache, which may be removed at any time.
import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { present } from '../../errors';
import { namesIn, publish } from '../../lake/local-files';
import { silverTable } from '../../lake/store';
import { CARRY_AGES, carryDigests } from '../../planning/carry';
import { type Day, dayAt, dayNumber } from '../../planning/days';
import type { SilverStates, SourceState } from '../../planning/table-state';
import { type EntityQuery, withCarries } from '../../sql/by-entity';
import type { Carry } from '../../sql/carry';
import { duckdb } from '../../sql/duckdb-dialect';
import type { Sql } from '../../types/dialect';
import { DataFiles } from './data-files';
import { parquetFile, type Session } from './session';
import { silverEvents } from './table-rows';

/** The day that totals end before, the digest of the days until then, and the number of the day of writing. */
const NAME = /^(\d{4}-\d\d-\d\d)_(\w+)_(\d+)\.parquet$/;

interface StoredTotals {
  before: Day;
  rows: Sql;
}

const today = (): number => dayNumber(dayAt(Date.now()));

class TotalsFolder {
  private readonly folder: string;

  constructor(
    private readonly session: Session,
    private readonly lake: string,
    private readonly carry: Carry,
    private readonly state: SourceState,
  ) {
    this.folder = join(lake, 'carried', carry.shape);
  }

  private rowsOf(name: string): Sql {
    return parquetFile(join(this.folder, name));
  }

  private isReadable(name: string): Promise<boolean> {
    return this.session.run(`DESCRIBE FROM ${this.rowsOf(name)}`).then(
      () => true,
      () => false,
    );
  }

  /** The latest totals that are of the days as silver has them now. It also removes old ones. */
  private async latest(digests: Record<Day, string>): Promise<StoredTotals | undefined> {
    let found: StoredTotals | undefined;
    for (const name of (await namesIn(this.folder)).sort().reverse()) {
      const [, before, digest, writtenOn] = NAME.exec(name) ?? [];
      if (!before) continue;
      const age = today() - Number(writtenOn);
      if (age > CARRY_AGES.kept) await rm(join(this.folder, name), { force: true });
      const isValid = age <= CARRY_AGES.usable && digests[before] === digest;
      if (!found && isValid && (await this.isReadable(name))) found = { before, rows: this.rowsOf(name) };
    }
    return found;
  }

  /** The totals of the events before a day: found, or made from earlier ones. */
  async before(day: Day): Promise<Sql> {
    const { session, lake, carry, state } = this;
    const digests = carryDigests(state, day);
    const earlier = await this.latest(digests);
    if (earlier?.before === day) return earlier.rows;
    const days = [...state.days].filter(([each]) => each < day && each >= (earlier?.before ?? ''));
    const events = silverEvents(new DataFiles(lake, silverTable(carry.source.name)), days, carry.source.columns);
    const name = `${day}_${digests[day]}_${today()}.parquet`;
    await publish(join(this.folder, name), async (draft) => {
      await session.run(
        `COPY (${carry.compile(duckdb, events, earlier?.rows)}) TO ${duckdb.text(draft)} (FORMAT parquet)`,
      );
    });
    return this.rowsOf(name);
  }
}

/** Gives a query its totals, and leaves those that the chunk after it will need. */
export async function withStoredCarries(
  session: Session,
  lake: string,
  query: EntityQuery,
  silver: SilverStates,
): Promise<EntityQuery> {
  const stored: Sql[] = [];
  for (const carry of query.carries ?? []) {
    const { name } = carry.source;
    const folder = new TotalsFolder(session, lake, carry, present(silver[name], name));
    stored.push(await folder.before(carry.before));
    if (carry.next !== carry.before) await folder.before(carry.next);
  }
  return withCarries(query, stored);
}
