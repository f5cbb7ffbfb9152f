import { resolveProject } from '../../lib/project/resolve';
import { definitions } from '../support/sandbox';

const count = { agg: 'count', window: '1h' };
const F = 'featureGroups.g.versions.v1.features';
const feature = (f) => definitions({ features: { f } });
const expr = (text) => feature({ expr: text });
const columns = (more) =>
  definitions({ source: { columns: { id: 'string', card: 'string', ts: 'timestamp', ...more } } });
const many = (length, make) => Object.fromEntries(Array.from({ length }, (_, index) => [`f${index}`, make(index)]));

function withSecondSource(other) {
  const config = feature({ ...count, source: 'other' });
  config.sources.other = { path: 'x', columns: { ts: 'timestamp', ...other }, time: 'ts' };
  return config;
}

function lookup(settings) {
  const config = feature({ lookup: 'shops', column: 'kind', ...settings });
  config.sources.shops = {
    path: 'x',
    columns: { shop: 'string', kind: 'string', ts: 'timestamp' },
    time: 'ts',
    key: 'shop',
  };
  return config;
}

function overSqlOfKnownAt() {
  const config = definitions({ source: { knownAt: 'ts' }, features: { f: { ...count, source: 'large' } } });
  const { columns, time } = config.sources.tx;
  config.sources.large = { sql: 'SELECT * FROM tx WHERE amount > 100', lookback: '0s', columns, time };
  return config;
}

test.each(
  [
    [
      feature({ agg: 'sum', column: 'ammount', window: '1h' }),
      `${F}.f.column: "ammount" is not a column of tx. Did you mean "amount"?`,
    ],
    [feature({ ...count, windw: '1h' }), `${F}.f.windw: unknown key. Did you mean "window"?`],
    [feature({ ...count, agg: 'summ' }), `${F}.f.agg: "summ" is not allowed here. Did you mean "sum"?`],
    [feature({ agg: 'count' }), `${F}.f.window: is required.`],
    [feature({ ...count, window: '1 hour' }), `${F}.f.window: "1 hour" is not a duration.`],
    [feature({ ...count, window: 60 }), `${F}.f.window: 60 is not a duration.`],
    [feature({ ...count, window: '0s' }), `${F}.f.window: "0s" is empty.`],
    [feature({ ...count, window: '99999d' }), 'over the limit of 3660d'],
    [feature('count'), `${F}.f: expected an object, received "count".`],
    [feature({ ...count, expr: '1' }), `${F}.f.expr: unknown key.`],
    [feature({ agg: 'sum', window: '1h' }), `${F}.f.column: is required for sum.`],
    [feature({ agg: 'avg', column: 'card', window: '1h' }), 'avg needs an int or a double, and "card" is string.'],
    [feature({ agg: 'last_k', column: 'card', window: '1h' }), `${F}.f.k: is required for last_k.`],
    [feature({ ...count, k: 3 }), `${F}.f.k: belongs to top_k or first_k or last_k`],
    [feature({ agg: 'percentile', column: 'amount', window: '1h' }), `${F}.f.p: is required for percentile.`],
    [feature({ agg: 'percentile', column: 'amount', window: '1h', p: 95 }), `${F}.f.p: is over the limit of 1,`],
    [feature({ agg: 'percentile', column: 'amount', window: '1h', p: -0.1 }), `${F}.f.p: must be at least 0,`],
    [feature({ agg: 'top_k', column: 'card', window: '1h', k: 1001 }), `${F}.f.k: is over the limit of 1000,`],
    [feature({ agg: 'histogram', column: 'card', window: '1h', default: [] }), `${F}.f.default:`],
    [feature({ ...count, column: 'amount', of: 'amount * 2' }), `${F}.f.of: stands in place of column.`],
    [feature({ agg: 'sum', of: 'lower(card)', window: '1h' }), `${F}.f.of: sum needs an int or a double`],
    [feature({ ...count, of: 'amont * 2' }), `${F}.f.of: "amont" is not a column of tx.`],
    [feature({ ...count, windows: ['1d'] }), `${F}.f.windows: stands in place of window.`],
    [feature({ agg: 'count', windows: ['1d', '1d'] }), `${F}.f: gives "f_1d" a second time.`],
    [feature({ agg: 'count', windows: ['1d', 'ever'] }), '"ever" is not a duration'],
    [definitions({ features: { f: { agg: 'count', windows: ['1h'] }, f_1h: count } }), 'gives "f_1h" a second time.'],
    [
      definitions({ features: { f: { agg: 'count', window: 'all' } }, group: { emit: { every: '1h' } } }),
      'emit.every needs a feature with a window other than "all"',
    ],
    [
      definitions({ features: { h: { agg: 'histogram', column: 'card', window: '1h' }, f: { expr: 'h is null' } } }),
      `${F}.f.expr: "h" is a map`,
    ],
    [lookup({}), `${F}.f.keys: the rows have no column "shop", which shops is keyed by.`],
    [
      lookup({ keys: { shop: 'cardd' } }),
      `${F}.f.keys.shop: "cardd" is not a column of the rows. Did you mean "card"?`,
    ],
    [lookup({ keys: { shpo: 'card' } }), `${F}.f.keys.shpo: is not in the key of shops.`],
    [lookup({ keys: { shop: 'amount' } }), `${F}.f.keys.shop: "amount" is double in the rows, but "shop" is string`],
    [lookup({ lookup: 'tx' }), `${F}.f.lookup: tx is no dimension.`],
    [lookup({ column: 'knid' }), `${F}.f.column: "knid" is not a column of shops.`],
    [lookup({ keys: { shop: 'card' }, default: 3 }), `${F}.f.default: 3 does not fit`],
    [lookup({ window: '1h' }), `${F}.f.window: unknown key.`],
    [definitions({ source: { key: 'card' } }), 'sources.tx.key: stands in place of id.'],
    [definitions({ source: { id: undefined, key: ['card', 'ts'] } }), 'sources.tx.key: "ts" is the time column.'],
    [definitions({ source: { snapshots: true } }), 'sources.tx.snapshots: needs a key'],
    [definitions({ source: { knownAt: 'amount' } }), 'sources.tx.knownAt: "amount" is declared as double.'],
    [
      definitions({ source: { knownAt: 'ts' }, versions: { v1: { features: { count }, streaming: true } } }),
      'tx has knownAt, and a stream counts each row as it comes.',
    ],
    [overSqlOfKnownAt(), `${F}.f: reads large, whose SQL cannot see tx as it was known`],
    [feature({ ...count, default: 'none' }), `${F}.f.default: "none" does not fit the feature's type, int.`],
    [feature({ ...count, where: 'amount' }), `${F}.f.where: where needs boolean here, and amount is double.`],
    [feature({ ...count, source: 'txs' }), `${F}.f.source: "txs" is not a source.`],
    [withSecondSource({}), `${F}.f.source: "card" is not a column of other.`],
    [withSecondSource({ card: 'int' }), '"card" is int in other but string in tx.'],
    [expr('amont + 1'), 'Did you mean "amount"?'],
    [expr('card > 1'), '> needs string here, and 1 is int.'],
    [expr("amount + 'a'"), '+ needs numbers, and "a" is string.'],
    [expr('sqr(amount)'), '"sqr" is not a function. Did you mean "sqrt"?'],
    [expr('abs(1, 2)'), 'abs takes 1 argument, received 2.'],
    [expr('(select 1)'), 'A select expression is not supported.'],
    [expr('1; drop table x'), 'is not a SQL expression'],
    [expr('length(card) & 1'), 'The operator & is not supported.'],
    [expr("hour(ts, 'Europe/Lundon')"), 'Europe/Lundon'],
    [expr("ts + interval '1 fortnight'"), '"1 fortnight" is not an interval.'],
    [expr("interval '1 day'"), 'An interval can only move a time'],
    [expr('cast(amount as money)'), 'cast cannot make money.'],
    [expr('cast(amount as timestamp)'), 'cast makes timestamp from string, timestamp, and not from double.'],
    [expr('amount +'), 'is not a SQL expression'],
    [expr('card like id'), 'like needs a pattern in quotes'],
    [expr('round(amount, length(card))'), 'round needs a whole number of digits'],
    [expr("ts > '2025-02-30'"), '"2025-02-30" is not a time.'],
    [expr(`${'('.repeat(2000)}1${')'.repeat(2000)}`), 'nests more than 64 deep'],
    [expr(`${'not '.repeat(500)}true`), 'nests more than 64 deep'],
    [expr(`${'nullif('.repeat(30)}1${', 2)'.repeat(30)}`), 'expands to over 5000 terms'],
    [expr('1+'.repeat(6000)), 'over the limit of 10000'],
    [definitions({ features: { a: { expr: 'b' }, b: { expr: 'a' } } }), 'depends on itself: a -> b -> a.'],
    [definitions({ features: many(40, (i) => ({ expr: i ? `f${i - 1} + 1` : '1' })) }), 'more than 32 deep'],
    [definitions({ features: many(1001, () => count) }), '1001 features are over the limit of 1000.'],
    [
      definitions({ features: { l: { agg: 'last_k', column: 'id', k: 2, window: '1h' }, f: { expr: 'l' } } }),
      '"l" is a list',
    ],
    [definitions({ features: { amount: count } }), `${F}.amount: "amount" is reserved, or already a column`],
    [definitions({ features: { n: count, N: count } }), '"n" and "N" are the same name to SQL.'],
    [definitions({ features: { 'a"b': count } }), 'is not a valid name.'],
    [definitions({ features: {} }), `${F}: has no features.`],
    [
      definitions({ features: { n: count, f: { expr: 'amount' } }, group: { emit: { every: '1m' } } }),
      '"amount" is not a feature of this version',
    ],
    [
      definitions({ features: { n: { ...count, window: '30d' } }, group: { emit: { every: '1s' } } }),
      '2592000 ticks, over the limit of 1000000',
    ],
    [definitions({ group: { emit: { evry: '1m' } } }), 'featureGroups.g.emit.evry: unknown key. Did you mean "every"?'],
    [
      definitions({ group: { emit: 'events' } }),
      'featureGroups.g.emit: "events" is not allowed here. Did you mean "event"?',
    ],
    [
      definitions({ group: { entity: ['crd'] } }),
      'featureGroups.g.entity: "crd" is not a column of tx. Did you mean "card"?',
    ],
    [
      definitions({ versions: { v1: { extends: 'v2' }, v2: { extends: 'v1' } } }),
      'versions extend each other: v1 -> v2 -> v1.',
    ],
    [definitions({ versions: { v1: { extends: 'constructor' } } }), '"constructor" is not a version here.'],
    [definitions({ features: { n: count, gone: null } }), '"gone" is not one.'],
    [
      definitions({ versions: { 'v1.1': { features: { n: count } }, v1_1: { extends: 'v1.1' } } }),
      'its table gold.g_v1_1 is also that of g v1.1.',
    ],
    [definitions({ versions: { '../v1': {} } }), 'is not a valid version.'],
    [
      columns({ x: 'float' }),
      'sources.tx.columns.x: "float" is not allowed here. Choose from: string, int, double, boolean, timestamp.',
    ],
    [columns({ x: { type: 'int', form: 'X' } }), 'sources.tx.columns.x.form: unknown key.'],
    [columns({ dt: 'string' }), '"dt" is reserved.'],
    [columns({ x: { type: 'int', format: '%Y' } }), 'only a timestamp has a format'],
    [columns({ ts: { type: 'timestamp', format: 'yyyy-MM-dd' } }), '"yyyy-MM-dd" has no year.'],
    [columns({ ts: 'string' }), 'sources.tx.time: "ts" is declared as string.'],
    [definitions({ source: { timezone: 'Mars/Olympus' } }), 'sources.tx.timezone: "Mars/Olympus" is not a time zone.'],
    [definitions({ source: { maxRejected: 5 } }), 'sources.tx.maxRejected: 5 is not a share.'],
    [
      { ...definitions({ source: { id: undefined } }), trainingSets: { t: { source: 'tx' } } },
      'trainingSets.t.source: labels need an id',
    ],
    [[], 'expected an object, received a list.'],
  ].map(([config, message]) => [message, config]),
)('refuses with %s', (message, config) => {
  expect(() => resolveProject(config, '/')).toThrow(
    expect.objectContaining({ kind: 'definition', exitCode: 2, message: expect.stringContaining(message) }),
  );
});

test('a long list of alternatives is not deep nesting', () => {
  const where = Array.from({ length: 200 }, (_, index) => `card = 'c${index}'`).join(' or ');
  expect(resolveProject(feature({ ...count, where }), '/').versions[0].features[0].where.args).toHaveLength(200);
});
