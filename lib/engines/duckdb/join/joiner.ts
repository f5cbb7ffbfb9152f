// Gives a file's rows their features, in a DuckDB of its own. Whatever engine keeps silver lends that as local files.
import type { DuckDBInstance } from '@duckdb/node-api';
import { sumOf } from '../../../collections';
import type { Asking } from '../../../definitions/staging';
import { present } from '../../../errors';
import type { DayRange } from '../../../planning/days';
import { askedFeatures } from '../../../sql/asked-features';
import { type EntityInput, type EntityQuery, relationsOf, withCarries } from '../../../sql/by-entity';
import { duckdb } from '../../../sql/duckdb-dialect';
import { dayOf, select, unchanged } from '../../../sql/query';
import { type SilverRelations, silverColumns } from '../../../sql/silver';
import { nothing } from '../../../sql/table-shapes';
import type { Sql } from '../../../types/dialect';
import type { ExportFormat } from '../../engine';
import { makeScratch, removeScratch, SYSTEM_SCRATCH } from '../../scratch';
import { type WrittenColumn, writeFile } from '../output';
import { withLinearPass } from '../pass/linear-pass';
import { openDatabase, Session } from '../session';
import { passMemoryOf } from '../settings';
import { checkTransforms } from '../silver-relations';
import { TUNING } from '../tuning';
import { type GivenFile, type GivenRows, readGivenRows } from './given-rows';

export interface JoinedGroup {
  asking: Asking;
  /**
   * For each column of the version's entity, and each row column that the file has, its place among the wanted fields.
   */
  places: Record<string, number>;
  /** The output's name for each feature. */
  names: string[];
}

/** Of the rows that have a time and a group's keys. */
export interface AskedRows {
  rows: number;
  firstMs: number | null;
  lastMs: number | null;
}

const valueAt = (place: number | undefined): Sql => `v${place}`;
const TIME = valueAt(0);

const keysOf = ({ asking, places }: JoinedGroup): Sql[] => asking.version.entity.map((key) => valueAt(places[key]));
const isAsked = (group: JoinedGroup): Sql =>
  [TIME, ...keysOf(group)].map((value) => `${value} IS NOT NULL`).join(' AND ');

/** The range starts before the first event of any lifetime window, so there are no totals to carry in. */
function queryOf(group: JoinedGroup, range: DayRange, silver: SilverRelations): EntityQuery {
  const { asking, places } = group;
  const features = asking.version.features.map(({ name }) => duckdb.name(name));
  const timeMs = duckdb.epochMillis(TIME);
  const own = Object.entries(places).map(([name, place]) => [duckdb.name(name), valueAt(place)]);
  const query = askedFeatures(asking, range, silver, {
    input: {
      rows: `(SELECT *, ${dayOf(duckdb, timeMs)} AS dt FROM _asked WHERE ${isAsked(group)})`,
      columns: [],
      keys: [],
    },
    probes: () => ({ ...Object.fromEntries(own), _given_row: '_row', _t: timeMs }),
    output: () => ({ _row: '_given_row', ...unchanged(features) }),
    columns: [],
  });
  const totals = (query.carries ?? []).map(
    ({ source, compile }) => `(${compile(duckdb, nothing(duckdb, silverColumns(source.columns)))})`,
  );
  return withCarries(query, totals);
}

export class Joiner {
  private given?: GivenRows;
  private readonly features: WrittenColumn[] = [];
  private readonly joins: Sql[] = [];

  private constructor(
    private readonly database: DuckDBInstance,
    private readonly session: Session,
    private readonly scratch: string,
    private readonly passBytes: number,
  ) {}

  static async open(memoryLimit: string): Promise<Joiner> {
    const scratch = await makeScratch(SYSTEM_SCRATCH);
    const database = await openDatabase(scratch, memoryLimit);
    return new Joiner(database, await Session.open(database), scratch, passMemoryOf(memoryLimit));
  }

  async read(file: GivenFile): Promise<Pick<GivenRows, 'names' | 'hasZone' | 'notes'> & { rows: number }> {
    this.given = await readGivenRows(this.session, file, this.scratch);
    await this.session.run(`CREATE TEMP TABLE _asked AS ${this.given.typed}`);
    return { ...this.given, rows: await this.count('_asked') };
  }

  private async count(rows: Sql): Promise<number> {
    const [counted] = await this.session.rows<{ n: number }>(`SELECT count(*) AS n FROM ${rows}`);
    return counted?.n ?? 0;
  }

  async asked(group: JoinedGroup): Promise<AskedRows> {
    const timeMs = duckdb.epochMillis(TIME);
    const figures = { '"rows"': 'count(*)', firstMs: `min(${timeMs})`, lastMs: `max(${timeMs})` };
    const [asked] = await this.session.rows<AskedRows>(select(figures, '_asked', isAsked(group)));
    return present(asked, 'a count');
  }

  /** The values, as text, of the first column of a group's entity. Undefined where they are more than `most`. */
  async entities(group: JoinedGroup, most: number): Promise<string[] | undefined> {
    const query = `SELECT DISTINCT CAST(${keysOf(group)[0]} AS VARCHAR) AS key
      FROM _asked WHERE ${isAsked(group)} LIMIT ${most + 1}`;
    const found = await this.session.rows<{ key: string }>(query);
    return found.length > most ? undefined : found.map(({ key }) => key);
  }

  /** Stores an input's rows of the entities that are asked for, with the columns that the query names. */
  private async narrowed(
    table: Sql,
    { rows, columns, keys }: EntityInput,
    group: JoinedGroup,
    query: Sql,
  ): Promise<number> {
    const isUsed = (name: string): boolean => name.startsWith('_') || query.includes(duckdb.name(name));
    const names = [...columns.map(({ name }) => name).filter(isUsed), 'dt'].map(
      (name) => `_events.${duckdb.name(name)}`,
    );
    const sameEntity = keysOf(group).map(
      (value, index) => `_events.${duckdb.name(keys[index] ?? '')} = _asked.${value}`,
    );
    await this.session.run(
      `CREATE TEMP TABLE ${table} AS SELECT ${names} FROM ${rows} _events
        SEMI JOIN _asked ON ${sameEntity.join(' AND ')}`,
    );
    return this.count(table);
  }

  /** `sizes` are how many rows ask, and about how many events the range has. */
  async compute(
    group: JoinedGroup,
    range: DayRange,
    silver: SilverRelations,
    sizes: { rows: number; events: number },
  ): Promise<void> {
    const { session } = this;
    const table = `_group${this.joins.length}`;
    await checkTransforms(session, group.asking, silver);
    const query = queryOf(group, range, silver);
    const relations = relationsOf(query);
    const counts: number[] = [];
    if (sizes.rows <= TUNING.mostNarrowingRows) {
      const bare = query.compile(
        duckdb,
        Object.fromEntries(Object.keys(relations).map((name) => [name, '_input'])),
        {},
      );
      for (const [name, input] of Object.entries(query.inputs).filter(([, { keys }]) => keys.length > 0)) {
        relations[name] = `${table}_input${counts.length}`;
        counts.push(await this.narrowed(relations[name], input, group, bare));
      }
    }
    const events = counts.length > 0 ? sumOf(counts, (count) => count) : sizes.events;
    await withLinearPass(
      session,
      { rows: sizes.rows + events, mostBytes: this.passBytes },
      (pass) => query.compile(duckdb, relations, { pass }),
      (rows) => session.run(`CREATE TEMP TABLE ${table} AS ${rows}`),
      () => {},
    );
    this.joins.push(`LEFT JOIN ${table} USING (_row)`);
    for (const [index, { name, type }] of group.asking.version.features.entries()) {
      this.features.push({
        name: group.names[index] ?? name,
        value: `${table}.${duckdb.name(name)}`,
        type: duckdb.type(type),
      });
    }
  }

  write(format: ExportFormat, path: string, featuresOnly: boolean): Promise<number> {
    const given = present(this.given, 'the rows');
    const own = featuresOnly ? [] : given.columnsFor(format);
    const values = own.map(({ value }, index) => `${value} AS _own${index}`);
    const rows = `(SELECT ${['_row', ...values]} FROM ${featuresOnly ? '_asked' : given.own})`;
    const columns = [...own.map((column, index) => ({ ...column, value: `_own${index}` })), ...this.features];
    return writeFile(this.session, columns, `${rows} ${this.joins.join(' ')} ORDER BY _row`, format, path);
  }

  async close(): Promise<void> {
    this.session.close();
    this.database.closeSync();
    await removeScratch(this.scratch);
  }
}
