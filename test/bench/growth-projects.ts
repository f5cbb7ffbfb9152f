// Projects that grow in one way each. Every card has an event on each hour, whose amount is that hour's number, so
// each feature's value is a formula of the row's hour, `h`.
import { plainDuckDb, Sandbox } from '../support/sandbox';

export const dayAfter = (days) => new Date(Date.UTC(2015, 0, 1 + days)).toISOString().slice(0, 10);

/** `m` is how many events the window holds. */
const FORMULAS = {
  count: (m) => m,
  count_distinct: (m) => m,
  sum: (m) => `${m} * (2 * h - ${m} + 1) / 2`,
  avg: (m) => `h - (${m} - 1) / 2`,
  min: (m) => `h - ${m} + 1`,
  max: () => 'h',
  variance: (m) => `if(${m} > 1, ${m} * (${m} + 1) / 12, NULL)`,
  stddev: (m) => `if(${m} > 1, sqrt(${m} * (${m} + 1) / 12), NULL)`,
  first: (m) => `h - ${m} + 1`,
  last: () => 'h',
  last_k: (m) => `least(${m}, 2) * h - if(${m} > 1, 1, 0)`,
};
export const AGGS = Object.keys(FORMULAS);

export const upTo = (count) => Array.from({ length: count }, (_, index) => index);

/** A feature, with the formula for its value. */
export const aggregate = (agg, hours, more = {}) => ({
  definition: { agg, column: 'amount', window: `${hours}h`, ...(agg === 'last_k' && { k: 2 }), ...more },
  expected: FORMULAS[agg](`least(h + 1, ${hours})`),
});

export const windows = (aggs, count) => upTo(count).flatMap((n) => aggs.map((agg) => aggregate(agg, n + 2)));

const COLUMNS = { id: 'string', card: 'string', ts: 'timestamp', amount: 'double' };
export const fileSource = () => ({ path: 'bronze/events', columns: COLUMNS, time: 'ts', id: ['id'] });
export const sqlSource = (sql) => ({ sql, lookback: '0s', columns: COLUMNS, time: 'ts', id: ['id'] });

export const versionOf = (features) => ({
  features: Object.fromEntries(features.map(({ definition }, index) => [`f${index}`, definition])),
});

/** The version that is measured is `g_v1`. `versions`, `groups` and `sources` are what the project has besides. */
export class GrowingProject extends Sandbox {
  constructor({ features, cards = 20, days = 4, emit, source = 'tx', versions, groups, sources }) {
    const labels = { path: 'bronze/labels', columns: { id: 'string', card: 'string', at: 'timestamp' }, time: 'at' };
    const g = { source, entity: ['card'], emit, versions: { ...versions, v1: versionOf(features) } };
    const config = {
      name: 'growth',
      sources: { tx: fileSource(), labels: { ...labels, id: ['id'] }, ...sources },
      featureGroups: { g, ...groups },
      trainingSets: { t: { source: 'labels' } },
    };
    super(config, { 'events/_keep': '', 'labels/_keep': '' });
    Object.assign(this, { features, cards, days });
  }

  /** Writes the events of these days as one file, and a label half an hour after each as another. */
  async addDays(first, count) {
    const hours = `range(${first * 24}, ${(first + count) * 24}) hours(h), range(${this.cards}) cards(c)`;
    const rows = `SELECT c || '/' || h AS id, 'c' || c AS card, TIMESTAMP '2015-01-01' + to_hours(h) AS ts,
      h::DOUBLE AS amount FROM ${hours} ORDER BY h`;
    await plainDuckDb(`COPY (${rows}) TO '${this.path(`bronze/events/${first}.parquet`)}';
      COPY (SELECT id, card, ts + to_minutes(30) AS "at" FROM (${rows}))
        TO '${this.path(`bronze/labels/${first}.parquet`)}'`);
  }

  get rows() {
    return this.cards * this.days * 24;
  }

  /** The query that counts a table's rows, and those in which every feature has its formula's value. */
  checkOf(table, time, prefix = '') {
    const tests = this.features.map(({ definition, expected }, index) => {
      const column = `${prefix}f${index}`;
      const found = definition.agg === 'last_k' ? `list_sum(${column})` : column;
      return `abs(coalesce(${found}, -1) - coalesce(${expected}, -1)) < 1e-6`;
    });
    const rows = `SELECT *, epoch_ms("${time}" - TIMESTAMP '2015-01-01') // 3600000 AS h FROM ${table}`;
    return `SELECT count(*) AS n_rows, count(*) FILTER (list_bool_and([${tests}])) AS n_right FROM (${rows})`;
  }
}
