// Firestore documents with every type of value, and what they hold. Every engine must give these.
import { definitions } from '../support/sandbox';

const document = (path, fields) => ({
  name: `projects/p/databases/(default)/documents/${path}`,
  fields,
  createTime: '2025-09-01T00:00:00.123456Z',
  updateTime: '2025-10-02T08:00:00.999999999Z',
});
const map = (fields) => ({ mapValue: { fields } });

export const DOCUMENTS = [
  document('teams/t1/reports/r1/qualityReports/s1', {
    createdAt: { timestampValue: '2025-10-01T12:00:00Z' },
    metrics: map({ overallScore: { doubleValue: 0.5 }, deep: map({ big: { integerValue: '9223372036854775807' } }) }),
    tags: {
      arrayValue: {
        values: [{ stringValue: 'a' }, { integerValue: '2' }, map({ k: { nullValue: null } }), { arrayValue: {} }],
      },
    },
    passed: { booleanValue: true },
    blob: { bytesValue: 'aGk=' },
    owner: { referenceValue: 'projects/p/databases/(default)/documents/users/u1' },
    place: { geoPointValue: { longitude: 2.5 } },
  }),
  document('teams/t1/reports/r1/qualityReports/s2', {
    createdAt: { nullValue: 'NULL_VALUE' },
    metrics: map({ overallScore: { integerValue: 7 }, deep: map({ big: { integerValue: '__BIG__' } }) }),
  }),
  document('teams/t1/reports/r1', { createdAt: { timestampValue: '2025-10-01T00:00:00Z' } }),
  document('teams/t1/reports/r1/comments/s1', {}),
];

const from = (type, ...names) => ({ type, from: names });

export const REPORTS = definitions({
  source: {
    format: 'firestore',
    documentPath: 'teams/{team_id}/reports/{report_id}/qualityReports/{stamp}',
    columns: {
      ...{
        team_id: 'string',
        report_id: 'string',
        stamp: 'string',
        tags: 'string',
        passed: 'boolean',
        blob: 'string',
        owner: 'string',
      },
      ts: from('timestamp', 'createdAt', 'updateTime'),
      made: from('timestamp', 'createTime'),
      score: from('double', 'metrics.overallScore'),
      big: from('int', 'metrics.deep.big'),
      lat: from('double', 'place.latitude'),
      lon: from('double', 'place.longitude'),
    },
    id: ['team_id', 'report_id', 'stamp'],
  },
  group: { entity: 'team_id' },
});

export const expectReports = (rows) =>
  expect(rows).toMatchObject([
    {
      team_id: 't1',
      report_id: 'r1',
      stamp: 's1',
      ts: '2025-10-01T12:00:00.000Z',
      made: '2025-09-01T00:00:00.123Z',
      score: 0.5,
      big: '9223372036854775807',
      tags: '["a",2,{"k":null},[]]',
      passed: true,
      blob: 'aGk=',
      owner: expect.stringMatching(/users\/u1$/),
      lat: 0,
      lon: 2.5,
    },
    {
      stamp: 's2',
      ts: '2025-10-02T08:00:00.999Z',
      score: 7,
      big: '-9223372036854775807',
      tags: null,
      passed: null,
      lat: null,
    },
  ]);
