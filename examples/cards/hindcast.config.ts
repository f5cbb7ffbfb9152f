import { defineConfig } from 'hindcast';

export default defineConfig({
  name: 'cards',
  sources: {
    card_authorization: {
      path: 'bronze/**/*.json.gz',
      columns: {
        event_id: 'string',
        card_id: 'string',
        merchant_id: 'string',
        status: 'string',
        ts: 'timestamp',
        amount: 'double',
      },
      time: 'ts',
      id: ['event_id'],
      where: 'amount > 0',
      maxLateness: '3d',
    },
    chargebacks: {
      path: 'bronze/labels',
      columns: { event_id: 'string', card_id: 'string', ts: 'timestamp', amount: 'double', is_fraud: 'boolean' },
      time: 'ts',
      id: ['event_id'],
    },
  },
  featureGroups: {
    rt_card_features: {
      source: 'card_authorization',
      entity: ['card_id'],
      versions: {
        v1: {
          features: {
            txn_count_1h: { agg: 'count', window: '1h' },
            txn_amount_1h: { agg: 'sum', column: 'amount', window: '1h' },
            merchant_count_24h: { agg: 'count_distinct', column: 'merchant_id', window: '24h' },
            avg_amount_7d: { agg: 'avg', column: 'amount', window: '7d' },
          },
        },
        v2: {
          extends: 'v1',
          description: 'Declined attempts do not count as transactions.',
          features: {
            txn_count_1h: { agg: 'count', window: '1h', where: "status = 'approved'" },
            amount_vs_usual: { expr: 'amount / avg_amount_7d' },
          },
        },
      },
    },
  },
  trainingSets: { fraud: { source: 'chargebacks', checks: { matchRate: '99%' } } },
});
