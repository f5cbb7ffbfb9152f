// Gives rows the columns of a dimension's state at their time.
import { groupBy } from '../collections';
import { type LookupFeature, type Reader, sourceOf } from '../definitions/model';
import { present } from '../errors';
import { renderExpression } from '../expressions/render';
import type { Dialect, Sql } from '../types/dialect';
import { when } from '../types/sql';
import { dimensionKey, stateSpans } from './dimension-states';
import { type Selection, type Steps, select, unchanged, unionByName } from './query';
import type { SilverRelations } from './silver';

interface LookupScope {
  dialect: Dialect;
  steps: Steps;
  reader: Reader;
  silver: SilverRelations;
}

/** Lookups with one dimension and the same columns for its key, which one join serves. */
type LookupJoin = [LookupFeature, ...LookupFeature[]];

/** The join that gives each of the `_rows` the last of the `_states` to begin by its time. */
function joinedAsOf({ dialect, steps }: LookupScope, rows: Sql, keys: Sql[], states: Sql): Sql {
  const names = keys.map((_, index) => `_key${index}`);
  const sameKey = (other: Sql): Sql =>
    keys.map((key, index) => `_rows.${key} = ${other}.${names[index]}`).join(' AND ');
  if (dialect.hasAsOfJoin) {
    return `${rows} _rows ASOF LEFT JOIN ${states} _states ON ${sameKey('_states')} AND _rows._t >= _states._from`;
  }
  // Only keys and times are sorted.
  const asked = { ...Object.fromEntries(keys.map((key, index) => [names[index], key])), _asked: '_t' };
  const times = select(asked, rows, keys.map((key) => `${key} IS NOT NULL`).join(' AND '));
  const merged = unionByName([
    { selection: unchanged([...names, '_asked']), from: `(SELECT DISTINCT * FROM (${times}) _times) _distinct` },
    { selection: { ...unchanged(names), _asked: '_from', _begins: '_from' }, from: states },
  ]);
  const upToRow = `PARTITION BY ${names.join(', ')} ORDER BY _asked, _begins NULLS LAST ROWS UNBOUNDED PRECEDING`;
  const running = select({ '*': '*', _from: `max(_begins) OVER (${upToRow})` }, `(${merged}) _merged`);
  const found = `(SELECT ${names.join(', ')}, _asked, _from FROM (${running}) _running WHERE _begins IS NULL) _found`;
  const answers = steps.add('answers', `SELECT * FROM ${found} JOIN ${states} USING (${names.join(', ')}, _from)`);
  return `${rows} _rows LEFT JOIN ${answers} _states ON ${sameKey('_states')} AND _rows._t = _states._asked`;
}

function withJoin(scope: LookupScope, rows: Sql, lookups: LookupJoin): Sql {
  const { dialect, steps, reader, silver } = scope;
  const [{ source, keys }] = lookups;
  const dimension = sourceOf(reader, source);
  const columns = lookups.map(({ column }) => column);
  const spans = stateSpans(scope, dimension, present(silver[dimensionKey(source)], source), columns);
  // Under other names, the dimension's columns cannot be taken for the rows' own.
  const renamed: Selection = unchanged(['_at', '_from', '_to']);
  for (const [index, key] of (dimension.key ?? []).entries()) renamed[`_key${index}`] = dialect.name(key);
  for (const [index, column] of columns.entries()) renamed[`_value${index}`] = dialect.name(column);
  const states = steps.shared('states', select(renamed, spans));

  const values = lookups.map(({ name, maxAgeMs, default: fallback }, index) => {
    const isRecent = maxAgeMs === undefined ? '' : ` AND _rows._t - _states._at <= ${maxAgeMs}`;
    const holds = `_rows._t <= _states._to${isRecent}`;
    const value = `_states._value${index}`;
    const otherwise = fallback && renderExpression(dialect, fallback);
    return [
      dialect.name(name),
      otherwise ? `CASE WHEN ${holds} THEN ${value} ELSE ${otherwise} END` : when(holds, value),
    ];
  });
  // Without an as-of join the rows are read twice.
  const joined = joinedAsOf(
    scope,
    dialect.hasAsOfJoin ? rows : steps.shared('asking', `SELECT * FROM ${rows}`),
    keys.map(dialect.name),
    states,
  );
  return steps.milestone('looked_up', select({ '_rows.*': '_rows.*', ...Object.fromEntries(values) }, joined));
}

/** Adds these features to a relation that has its time in `_t`. */
export function withLookups(scope: LookupScope, rows: Sql, lookups: readonly LookupFeature[]): Sql {
  const joins = groupBy(lookups, ({ source, keys }) => JSON.stringify([source, keys]));
  return joins.reduce((relation, join) => withJoin(scope, relation, join), rows);
}
