// Exact quantiles of the spans that hold each probe. An entity's values are numbered in order, and the number of a
// wanted value is found digit by digit: running sums over the spans' ends say how many values have each next digit.
import type { Sql } from '../../types/dialect';
import { asDouble, bigint, double, when } from '../../types/sql';
import { type Selection, select, unchanged, unionByName } from '../query';
import type { Measure, WindowContext } from './measure';
import { repeated } from './stacking';

const BASE = 16;
/** Enough for 2^32 different values of one entity. */
const DIGITS = 8;

/** A task looks for one value at one probe. Task 2n wants the value below the nth quantile, and the next that above. */
const TASK_COLUMNS = ['_t', '_task', '_share', '_rank', '_prefix'];

/** A step with the tasks and `sums`: each the sum of an expression over the changes so far with the task's prefix. */
function swept({ steps, entity }: WindowContext, tasks: Sql, changes: Sql, digits: Selection, sums: Selection): Sql {
  const rows = unionByName([
    { selection: { ...unchanged([...entity, ...TASK_COLUMNS]), _probe: '1' }, from: tasks },
    { selection: { ...unchanged([...entity, '_t', '_change']), ...digits, _probe: '0' }, from: changes },
  ]);
  const over = `OVER (PARTITION BY ${entity.join(', ')}, _prefix ORDER BY _t, _probe ROWS UNBOUNDED PRECEDING)`;
  const running = Object.entries(sums).map(([name, value]) => [name, bigint(`coalesce(sum(${value}) ${over}, 0)`)]);
  const selection = { ...unchanged([...entity, ...TASK_COLUMNS, '_probe']), ...Object.fromEntries(running) };
  return steps.add('swept', `SELECT * FROM (${select(selection, `(${rows}) _rows`)}) _swept WHERE _probe = 1`);
}

/** The tasks of the probes that have values. `_rank` says how many values come before the wanted one. */
function firstTasks(context: WindowContext, times: Sql, changes: Sql, measures: readonly Measure[]): Sql {
  const { dialect, steps, entity } = context;
  const shares = measures.map(({ parameter = 0.5 }, index) => `WHEN ${index} THEN ${double(parameter)}`);
  const blank = select(
    {
      ...unchanged([...entity, '_t', '_task']),
      _share: `CASE ${dialect.quotient('_task', '2')} ${shares.join(' ')} END`,
      _rank: bigint(0),
      _prefix: bigint(0),
    },
    repeated(
      times,
      measures.flatMap((_, index) => [{ _task: 2 * index }, { _task: 2 * index + 1 }]),
    ),
  );
  const counted = swept(context, steps.add('tasks', blank), changes, { _prefix: bigint(0) }, { _values: '_change' });
  const place = `(${asDouble('_values - 1')} * _share)`;
  const selection = {
    ...unchanged([...entity, '_t', '_task', '_prefix']),
    _share: `${place} - floor(${place})`,
    _rank: bigint(`CASE WHEN _task % 2 = 0 THEN floor(${place}) ELSE ceil(${place}) END`),
  };
  return steps.milestone('tasks', select(selection, counted, '_values > 0'));
}

/** The tasks with one more digit in `_prefix`, and with `_rank` counted among the values that begin so. */
function withNextDigit(context: WindowContext, tasks: Sql, changes: Sql, weight: number): Sql {
  const { dialect, steps, entity } = context;
  const digits = {
    _prefix: dialect.quotient('_code', bigint(weight * BASE)),
    _digit: `${dialect.quotient('_code', bigint(weight))} % ${BASE}`,
  };
  const below = Array.from({ length: BASE - 1 }, (_, index) => `_below${index + 1}`);
  const sums = Object.fromEntries(below.map((name, index) => [name, when(`_digit <= ${index}`, '_change')]));
  const digit = below.map((name) => `CAST(${name} <= _rank AS INT)`).join(' + ');
  const passed = `greatest(0, ${below.map((name) => when(`${name} <= _rank`, name)).join(', ')})`;
  const selection = {
    ...unchanged([...entity, '_t', '_task', '_share']),
    _rank: `_rank - ${passed}`,
    _prefix: `_prefix * ${BASE} + ${digit}`,
  };
  return steps.milestone('tasks', select(selection, swept(context, tasks, changes, digits, sums)));
}

/** As `overSpans`, for quantiles of one input. */
export function quantilesOverSpans(
  context: WindowContext,
  times: Sql,
  spans: Sql,
  measures: [Measure, ...Measure[]],
): Sql {
  const { steps, entity } = context;
  const [{ inputColumn }] = measures;
  const keys = entity.join(', ');
  const code = bigint(`dense_rank() OVER (PARTITION BY ${keys} ORDER BY ${inputColumn}) - 1`);
  const coded = steps.shared(
    'coded',
    select(
      { ...unchanged([...entity, '_from', '_to']), _value: inputColumn, _code: code },
      spans,
      `${inputColumn} IS NOT NULL`,
    ),
  );
  const changes = steps.add(
    'changes',
    select(
      { ...unchanged([...entity, '_code', '_change']), _t: 'CASE WHEN _change = 1 THEN _from ELSE _to + 1 END' },
      repeated(coded, [{ _change: 1 }, { _change: -1 }]),
    ),
  );
  let tasks = firstTasks(context, times, changes, measures);
  for (let place = DIGITS - 1; place >= 0; place--) tasks = withNextDigit(context, tasks, changes, BASE ** place);

  const results = measures.map(({ column }, index) => {
    const lower = `max(${when(`_task = ${2 * index}`, '_value')})`;
    const upper = `max(${when(`_task = ${2 * index + 1}`, '_value')})`;
    const share = `max(${when(`_task = ${2 * index}`, '_share')})`;
    return [
      column,
      `CASE WHEN ${lower} = ${upper} THEN ${lower} ELSE ${lower} * (1 - ${share}) + ${upper} * ${share} END`,
    ];
  });
  const values = `(SELECT DISTINCT ${keys}, _code AS _prefix, _value FROM ${coded}) _values`;
  const selection = { ...unchanged([...entity, '_t']), ...Object.fromEntries(results) };
  const found = select(selection, `${tasks} JOIN ${values} USING (${keys}, _prefix)`);
  return steps.add('quantiles', `${found} GROUP BY ${keys}, _t`);
}
