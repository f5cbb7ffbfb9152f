// Keeps the totals of lifetime windows in the warehouse's `_carried` folder, a cache that may be removed between jobs.
import { present } from '../../errors';
import { CARRY_AGES, carryDigests } from '../../planning/carry';
import type { Day } from '../../planning/days';
import type { SilverStates } from '../../planning/table-state';
import { type Carry, carryKey } from '../../sql/carry';
import { spark } from '../../sql/spark-dialect';
import type { Catalog } from './catalog';
import { storedRows } from './source-tables';
import type { CarryStep } from './step';

/** The first makes the view that the query reads. A second leaves what the chunk after it will need. */
export function carrySteps(catalog: Catalog, carry: Carry, silver: SilverStates): [CarryStep, ...CarryStep[]] {
  const { name, columns } = carry.source;
  const state = present(silver[name], name);
  const stepFor = (before: Day, view: string): CarryStep => ({
    op: 'carry',
    name: view,
    folder: `${catalog.warehouse.replace(/\/$/, '')}/_carried/${carry.shape}`,
    before,
    digests: carryDigests(state, before),
    ages: CARRY_AGES,
    events: `SELECT * FROM ${storedRows(catalog, name, { columns, storage: state.storage }, 'events')}`,
    first: carry.compile(spark, '_carry_events'),
    onward: carry.compile(spark, '_carry_events', '_carry_earlier'),
  });
  const own = stepFor(carry.before, carryKey(name));
  return carry.next === carry.before ? [own] : [own, stepFor(carry.next, '_carry_next')];
}
