// The oracle imports nothing from lib/, so these tests are what keeps it in step with the list of aggregations.
import fc from 'fast-check';
import { AGGREGATION_NAMES } from '../../lib/aggregations';
import { oracleCase, TICKS } from '../oracle/cases';
import { AGGREGATES } from '../oracle/oracle';

const NAMES = AGGREGATION_NAMES.toSorted();

test('the oracle gives every aggregation a meaning', () => {
  expect(Object.keys(AGGREGATES).sort()).toEqual(NAMES);
});

test.each([
  ['events', undefined],
  ['ticks', TICKS],
])('each random case with rows for %s uses every aggregation', (_, every) => {
  for (const { config } of fc.sample(oracleCase('g', every), { seed: 1, numRuns: 3 })) {
    const features = Object.values(config.featureGroups.g.versions.v1.features);
    expect(features.map(({ agg }) => agg).sort()).toEqual(NAMES);
  }
});
