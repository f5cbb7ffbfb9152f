// Seeded damage to good input gives rejects or a clear error: never another error, and never a hang.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { unzipSync, zipSync } from 'fflate';
import writeXlsx from 'write-excel-file/node';
import { HindcastError } from '../../lib/errors';
import { checkExpression } from '../../lib/expressions/check';
import { compileExpression } from '../../lib/expressions/evaluate';
import { resolveProject } from '../../lib/project/resolve';
import { JsonSplitter } from '../../lib/reading/json-values';
import { tidy } from '../../lib/reading/tidy';
import { Overflow } from '../../lib/types/arithmetic';
import { EXPRESSIONS } from '../oracle/expressions';
import { DOCUMENTS, REPORTS } from '../oracle/firestore';
import { runsOf } from '../support/runs';
import { definitions, event, jsonLines, Sandbox, tempFolder } from '../support/sandbox';

const PARAMETERS = {
  seed: Number(process.env.HINDCAST_SEED ?? 20_251_001),
  numRuns: runsOf(150),
};
const PIECES = [
  '"',
  '{',
  '}',
  '[',
  ']',
  ',',
  ';',
  '\n',
  '\r',
  '\\',
  '\0',
  '\xff',
  '<',
  '>',
  '&',
  '(',
  "'",
  '__proto__',
  '1e999',
  '-',
  '99999999999999999999',
  '€',
  'null',
];
const edits = fc.array(fc.tuple(fc.nat(), fc.nat(12), fc.constantFrom('', ...PIECES), fc.constantFrom(1, 1, 1, 300)), {
  minLength: 1,
  maxLength: 5,
});
const damaged = (text, changes) =>
  changes.reduce(
    (now, [at, cut, piece, times]) =>
      now.slice(0, at % (now.length + 1)) + piece.repeat(times) + now.slice((at % (now.length + 1)) + cut),
    text,
  );
const bytes = (buffer, changes) => Buffer.from(damaged(Buffer.from(buffer).toString('latin1'), changes), 'latin1');

const EVENTS = [
  event('a', '10-01T00:00', { amount: '1.234,5 €' }),
  event('b', '10-02T00:00', { ts: '13/10/2025 2:30 PM', more: [{ x: 'é"' }] }),
];
const CSV = 'Title\nid;card;ts;amount\n"a;""b";c;13/10/2025 2:30 PM;1.234,5 €\nb;c;2025-10-01;(2,5)\n';
const book = () =>
  writeXlsx(
    [
      ['id', 'card', 'ts', 'amount'],
      ['a', 'c', new Date(0), 1.5],
    ],
    { dateFormat: 'yyyy-mm-dd' },
  ).toBuffer();

test.each([
  ['CSV', 'a.csv', async (changes) => bytes(CSV, changes)],
  ['JSON', 'a.json', async (changes) => bytes(jsonLines(EVENTS) + JSON.stringify(EVENTS, null, 1), changes)],
  ['gzip', 'a.gz', async (changes) => bytes(gzipSync(CSV), changes)],
  ['Firestore', 'a.json', async (changes) => bytes(JSON.stringify({ documents: DOCUMENTS }), changes), REPORTS],
  ["a workbook's zip", 'a.xlsx', async (changes) => bytes(await book(), changes)],
  [
    "a workbook's XML",
    'a.xlsx',
    async (changes) => {
      const entries = unzipSync(new Uint8Array(await book()));
      const names = Object.keys(entries).filter((name) => name.startsWith('xl/'));
      const name = names[changes[0][0] % names.length];
      return zipSync({ ...entries, [name]: new Uint8Array(bytes(entries[name], changes)) });
    },
  ],
])('damaged %s', async (_, key, make, config = definitions()) => {
  const [source] = resolveProject(config, '/').sources;
  const folder = tempFolder();
  const outcomes = new Set();
  const property = fc.asyncProperty(edits, async (changes) => {
    writeFileSync(join(folder, key), await make(changes));
    const result = await tidy({ key, location: join(folder, key) }, source, join(folder, 'out')).catch(
      (error) => error,
    );
    if (!result.parts)
      expect(result).toMatchObject({
        name: 'HindcastError',
        kind: 'input',
        message: expect.stringMatching(/^a\.\w+ /),
      });
    outcomes.add(result.message?.slice(0, 40) ?? result.rejected);
  });
  await fc.assert(property, { ...PARAMETERS, endOnFailure: true });
  expect(outcomes.size).toBeGreaterThan(1);
});

test('JSON is cut into the same records wherever its chunks end', () => {
  const property = fc.property(
    fc.array(fc.dictionary(fc.string(), fc.jsonValue({ maxDepth: 3 }))),
    fc.constantFrom('', '\n', ','),
    fc.integer({ min: 1, max: 9 }),
    (records, between, size) => {
      const joined = records.map((record) => JSON.stringify(record, null, size % 2)).join(between);
      const text = between === ',' ? `[${joined}]` : joined;
      const splitter = new JsonSplitter({ key: 'a' });
      const chunks = Array.from({ length: Math.ceil(text.length / size) }, (_, i) =>
        text.slice(i * size, (i + 1) * size),
      );
      expect([...chunks.flatMap((chunk) => splitter.push(chunk)), ...splitter.end()]).toEqual(
        records.map((record) => JSON.stringify(record, null, size % 2)),
      );
    },
  );
  fc.assert(property, PARAMETERS);
});

test('damaged expressions are refused with their path, or can be evaluated', () => {
  const types = { x: 'double', i: 'int', zero: 'int', none: 'double', s: 'string', flag: 'boolean', ts: 'timestamp' };
  const scope = { what: 'a column', names: Object.keys(types), column: (name) => ({ name, type: types[name] }) };
  const seeds = fc.constantFrom(...EXPRESSIONS.map(([text]) => text));
  let evaluated = 0;
  const property = fc.property(
    seeds,
    seeds,
    fc.constantFrom(' + ', ' and ', ' = ', ' '),
    fc.oneof(edits, fc.constant([])),
    (a, b, joint, changes) => {
      try {
        compileExpression(
          checkExpression(damaged(a + joint + b, changes), scope, ['expr']),
          scope.names,
        )([2.5, 7, 0, null, 'é', true, 0]);
        evaluated++;
      } catch (error) {
        if (!(error instanceof Overflow))
          expect([error instanceof HindcastError, error.message]).toEqual([true, expect.stringMatching(/^expr: /)]);
      }
    },
  );
  fc.assert(property, { ...PARAMETERS, numRuns: PARAMETERS.numRuns * 5 });
  expect(evaluated).toBeGreaterThan(10);
});

const MEGABYTE = 2 ** 20;
const bomb = (start, filler) =>
  Buffer.concat([gzipSync(start), ...Array(4000).fill(gzipSync(Buffer.alloc(MEGABYTE, filler)))]);

test.each([
  ['a CSV line', 'a.csv', () => `id,card,ts,amount\n${'x'.repeat(40 * MEGABYTE)}`, /over the limit of 16 MiB/],
  ['its fields', 'a.csv', () => `id,card,ts,amount\n${','.repeat(40 * MEGABYTE)}`, /over 100000 fields/],
  ['a JSON record', 'a.json', () => `{"id": "${'x'.repeat(40 * MEGABYTE)}`, /over the limit of 16 MiB/],
  ['nesting', 'a.json', () => `{"id": ${'['.repeat(MEGABYTE)}`, /nests more than 100 deep/],
  ['4 GB of gzip', 'a.json.gz', () => bomb('{}', '\n'), /unpacks to over 300 times its size/],
])('%s past its limit is refused within 150 MB of heap', async (_, name, make, message) => {
  const sandbox = new Sandbox();
  sandbox.write(name, make());
  expect(await sandbox.cli(['import', name], { node: ['--max-old-space-size=150'] })).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(message),
  });
});
