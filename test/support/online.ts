import { FeatureStore } from '../../lib/online/feature-store';
import { FeatureStoreDouble } from './aws/feature-store';
import { startGateway } from './aws/gateway';

const FEATURE_TYPES = { int: 'Integral', double: 'Fractional' };

export const SHAPE = {
  entity: ['card'],
  columns: Object.entries({
    card: 'string',
    event_time: 'timestamp',
    n: 'int',
    mean: 'double',
    recent: 'list<int>',
    note: 'string',
    notes: 'list<string>',
  }).map(([name, type]) => ({ name, type })),
};
export const GROUP = { name: 'g', identifier: 'card' };

/** The real client, talking to the double on loopback. */
export async function startFeatureStore({ timeoutMs } = {}) {
  const double = new FeatureStoreDouble([
    {
      FeatureGroupName: 'g',
      RecordIdentifierFeatureName: 'card',
      EventTimeFeatureName: 'record_time',
      OnlineStoreConfig: {},
      FeatureDefinitions: [...SHAPE.columns, { name: 'record_time' }].map(({ name, type }) => ({
        FeatureName: name,
        FeatureType: FEATURE_TYPES[type] ?? 'String',
      })),
    },
  ]);
  const policies = { denied: [] };
  const gateway = await startGateway({ policies, doubles: { sagemaker: double } });
  const store = new FeatureStore({ endpoint: gateway.url }, timeoutMs);
  const close = async () => {
    await store.close();
    gateway.close();
    if (policies.denied.length > 0) throw new Error(policies.denied[0]);
  };
  return { double, store, close };
}

/** Numbers from 0 to 1, the same for the same seed. */
export function seededRandom(seed) {
  let state = seed;
  return () => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return state / 2 ** 32;
  };
}
