// What `growth` makes ten times as large. A case has two `sizes`, the `project` of a size, and the `target` for the
// ratio of their costs, or `targets` by command.
import { AGGS, aggregate, fileSource, sqlSource, upTo, versionOf, windows } from './growth-projects';

const COMPUTING = ['backfill', 'stage'];
const FEW = [aggregate('count', 24), aggregate('sum', 24), aggregate('stddev', 48)];
/** With four days, enough rows for the pass. */
const MANY_CARDS = 600;

const named = (count, prefix, make) => Object.fromEntries(upTo(count).map((n) => [`${prefix}${n}`, make(n)]));

/** Ten times the job may cost eleven times as much. */
const tenfold = (usual, project, more = {}) => ({ sizes: [usual, usual * 10], target: 11, project, ...more });

/** More tables leave a command on one of them the same job. Only `status` is about them all. */
const besideOthers = (usual, project) => tenfold(usual, project, { target: 2, targets: { status: 11 } });

const spreads = (count) => ({ features: windows(['variance'], count) });

/** The nth of them adds n + 1 to the amount. A label takes that from the newest event in a window, so there is one. */
const expressions = (count, exprOf) => ({
  features: [...upTo(count).map((n) => ({ definition: { expr: exprOf(n) }, expected: `h + ${n + 1}` })), FEW[0]],
});

const groups = (count) => ({
  features: FEW,
  groups: named(count - 1, 'other', () => ({ source: 'tx', entity: ['card'], versions: { v1: versionOf(FEW) } })),
});

/** Each of `count` SQL sources reads the one before, or the two before. */
function chainOfSources(count, sqlOf) {
  const before = (n) => (n < 0 ? 'tx' : `s${n}`);
  const sources = named(count, 's', (n) => sqlSource(sqlOf(before(n - 1), before(n - 2))));
  return { features: FEW, source: `s${count - 1}`, sources };
}

export const CASES = {
  'variance windows': { sizes: [3, 9], target: 3, project: spreads, commands: COMPUTING },
  'variance windows, many': tenfold(5, spreads, { commands: COMPUTING }),
  ...Object.fromEntries(
    AGGS.map((agg) => [
      `windows of ${agg}`,
      tenfold(5, (n) => ({ features: windows([agg], n), cards: 200 }), { commands: ['backfill'] }),
    ]),
  ),
  'windows of every aggregation': tenfold(3, (n) => ({ features: windows(AGGS, n) })),
  'windows in the pass': tenfold(3, (n) => ({ features: windows(AGGS, n), cards: MANY_CARDS }), {
    commands: COMPUTING,
  }),
  'windows at ticks': tenfold(3, (n) => ({ features: windows(AGGS, n), emit: { every: '1h' } })),
  'features of one window': tenfold(20, (n) => ({
    features: upTo(n).map((each) => aggregate(AGGS[each % AGGS.length], 24, { where: `amount > -${each + 1}` })),
  })),
  'expression features': tenfold(50, (n) => expressions(n, (each) => `amount + ${each + 1}`)),
  'a chain of expression features': tenfold(3, (n) =>
    expressions(n, (each) => (each === 0 ? 'amount + 1' : `(f${each - 1} + f${each - 1}) / 2 + 1`)),
  ),
  versions: besideOthers(3, (n) => ({
    features: FEW,
    versions: named(n - 1, 'other', (each) => versionOf([FEW[0], aggregate('max', each + 1)])),
  })),
  groups: besideOthers(5, groups),
  'groups in one promotion': tenfold(5, groups, { commands: ['stage', 'promote'], promotesAll: true }),
  sources: tenfold(3, (n) => ({
    features: upTo(n).flatMap((each) =>
      ['sum', 'last', 'stddev'].map((agg) => aggregate(agg, 24, { source: `s${each}` })),
    ),
    sources: named(n, 's', fileSource),
    cards: 200,
  })),
  'a chain of SQL sources': tenfold(3, (n) => chainOfSources(n, (last) => `SELECT * FROM ${last}`)),
  'a chain of SQL sources that each read two': tenfold(2, (n) =>
    chainOfSources(n, (last, earlier) => `SELECT * FROM ${last} WHERE id IN (SELECT id FROM ${earlier})`),
  ),
  days: tenfold(365, (days) => ({ features: FEW, days, cards: 5 })),
  'daily chunks': tenfold(30, (days) => ({ features: FEW, days }), { flags: ['--chunk-mode', 'daily'] }),
  // A day's run is the same job however many came before it.
  commits: tenfold(20, (days) => ({ features: FEW, days }), {
    isDaily: true,
    target: 2,
    targets: { status: 11, query: 11 },
  }),
};

const SPARK = { flags: ['--engine', 'spark'], commands: ['backfill'] };
export const SPARK_CASES = {
  'variance windows': { sizes: [3, 9], target: 3, project: spreads, ...SPARK },
  'variance windows, many': tenfold(5, spreads, SPARK),
  'windows in the running form': tenfold(3, (n) => ({ features: windows(AGGS, n) }), SPARK),
  'windows in blocks and the sweep': tenfold(3, (n) => ({ features: windows(AGGS, n) }), {
    ...SPARK,
    flags: [...SPARK.flags, '--checkpoint'],
  }),
};
