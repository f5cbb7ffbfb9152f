/** The definitions that the data set's README describes. */
export const purchaseCards = (path) => ({
  name: 'cards',
  sources: {
    tx: {
      path,
      columns: {
        card: { type: 'string', from: 'CARD NUMBER' },
        ts: { type: 'timestamp', from: 'TRANS DATE' },
        merchant: { type: 'string', from: 'MERCHANT NAME' },
        amount: { type: 'double', from: 'ORIGINAL GROSS AMT' },
      },
      time: 'ts',
    },
  },
  featureGroups: {
    g: {
      source: 'tx',
      entity: ['card'],
      versions: {
        v1: {
          features: {
            n: { agg: 'count', window: '7d' },
            spent: { agg: 'sum', column: 'amount', window: '7d' },
            merchants: { agg: 'count_distinct', column: 'merchant', window: '30d' },
            largest: { agg: 'max', column: 'amount', window: '30d' },
            usual: { agg: 'avg', column: 'amount', window: '90d' },
          },
        },
      },
    },
  },
});

export const WHOLE_RANGE = ['2013-11-12', '2018-02-05'];
export const SUMS_QUERY = `SELECT count(*) AS a, sum(n) AS b, round(sum(spent), 2) AS c, sum(merchants) AS d,
  round(sum(largest), 2) AS e, round(sum(usual), 2) AS f FROM gold.g_v1`;
export const PUBLISHED_SUMS = [[181_335, 1_239_588, 472_268_701.59, 1_256_897, 116_614_287.07, 31_516_891.13]];
