import { join } from 'node:path';
import { backfill, query } from '../../lib';
import { DOCUMENTS, expectReports, REPORTS } from '../oracle/firestore';
import { ROOT } from '../support/needs';
import { dates, jsonLines, Sandbox, tempFolder } from '../support/sandbox';

test.each([
  [
    'pages',
    [
      { documents: DOCUMENTS.slice(0, 1), nextPageToken: 'a]"{' },
      { nextPageToken: 'b', documents: DOCUMENTS.slice(1) },
      {},
    ]
      .map((page) => JSON.stringify(page, null, 2))
      .join('\n'),
  ],
  ['an array', JSON.stringify(DOCUMENTS)],
  ['one a line', jsonLines(DOCUMENTS)],
  [
    "runQuery's answer",
    JSON.stringify([{ readTime: 't' }, ...DOCUMENTS.map((document) => ({ document, readTime: 't' }))], null, 1),
  ],
])('documents as %s decode to every type', async (_, text) => {
  const sandbox = new Sandbox(REPORTS, { 'a.json': text.replace('"__BIG__"', '-9223372036854775807') });
  expect(await sandbox.backfill('10-01', '10-02')).toMatchObject({ rowsOut: 2, rejects: 0 });
  expectReports(await sandbox.query('SELECT * REPLACE (big::VARCHAR AS big) FROM silver.tx ORDER BY stamp'));
});

test.each([
  [
    '2025-10-01/2025-10-01.overall_export_metadata',
    Buffer.from([0xb8, 0x1e, 1, 0, 1]),
    REPORTS,
    /managed Firestore export, which is binary\. Get JSON from Firestore's REST API/,
  ],
  ['output-0', Buffer.from([0x7f, 0x12, 0, 0, 1, 106]), REPORTS, /managed Firestore export/],
  ['a.json', JSON.stringify({ documents: DOCUMENTS }).slice(0, -20), REPORTS, /ends inside a JSON array/],
  ['a.json', jsonLines(DOCUMENTS), undefined, /holds Firestore documents\. Set sources\.tx\.format/],
])('%s is refused with what to do, case %#', (name, content, config, message) =>
  expect(new Sandbox(config, { [name]: content }).backfill('10-01')).rejects.toThrow(message),
);

test('the example gives each team its recent scores', async () => {
  const options = { config: join(ROOT, 'examples/firestore/hindcast.config.yaml'), lake: tempFolder() };
  await backfill({ ...options, ...dates('10-01', '10-07') });
  const rows = await query(
    `SELECT team_id, reports_7d, mean_score_7d, issues_7d, failures_7d FROM gold.team_quality_v1
    ORDER BY team_id, event_time`,
    options,
  );
  expect(rows.map(Object.values)).toEqual([
    ['north', 1, 80, 3, 0],
    ['north', 2, 70.25, 10, 1],
    ['south', 1, 92, 0, 0],
  ]);
});
