// An engine's reject must send its file to tidying wherever tidying would read the value. Else the row would be read
// only in a file that has another untidy row.
import fc from 'fast-check';
import { CANNOT_BE_MENDED, MAY_BE_MENDED } from '../../lib/definitions/value-format';
import { resolveProject } from '../../lib/project/resolve';
import { recordReader } from '../../lib/reading/json-events';
import { ValueTidier } from '../../lib/reading/value-tidier';
import { Rejected } from '../../lib/reading/values';
import { definitions } from '../support/sandbox';

/** One choice from each list, joined. */
const spelled = (...lists) =>
  fc.tuple(...lists.map((list) => fc.constantFrom(...list.split('|')))).map((pieces) => pieces.join(''));

const NOTHING = spelled('#N/A|None|nil|\\N|-|–|—|NaT|<NA>');
const NUMBERS = spelled(
  '|||-|+|- |−|(|$|-$|$-|€ |USD |kr |R$',
  "5|0|1234|1,234|1.234|1 234|1\u00a0234|1'234|1,23,456|1.234.567|",
  '||.5|,5|.50|,000|.',
  '||||-|)| €|EUR| zł| kr.|%',
);
const DATES = fc.oneof(
  spelled('13|1|01|13th|1st', '/|-|.| |. ', '10|1|Oct|october|Sept', '/|-|.| |, ', '2025|25'),
  spelled('10|Oct|Oct.|October', '/|-| ', '13|1|13th', '/|-| |, ', '2025|25'),
  spelled('2025', '-|/|.| ', '10|Oct', '-|/|.| ', '13|1'),
);
const CLOCKS = spelled(
  ' |T|, |:| at ',
  '2:30|14:30:05|14.30|2|14:30:05.5',
  '|| PM|pm| p.m.',
  '||Z| UTC| +0200|+2| GMT+2| EST',
);
const TIMES = fc
  .tuple(spelled('|||Mon |Monday, |['), DATES, fc.oneof(fc.constant(''), CLOCKS))
  .map((all) => all.join(''));

test.each([
  ['int', NUMBERS],
  ['double', NUMBERS],
  ['boolean', spelled('on|ON|Off|1.0|0.0|2|yes')],
  ['timestamp', TIMES],
])('every %s that only tidying reads has its file tidied', (type, texts) => {
  const config = definitions({ source: { columns: { id: 'string', card: 'string', ts: 'timestamp', v: type } } });
  const [source] = resolveProject(config, '/').sources;
  const read = recordReader(source, true);
  const reasonOf = (record) => {
    try {
      read(record);
      return undefined;
    } catch (error) {
      if (error instanceof Rejected) return error.message;
      throw error;
    }
  };
  const tidied = fc
    .sample(fc.oneof({ arbitrary: texts, weight: 20 }, NOTHING), { numRuns: 3000, seed: 8 })
    .flatMap((v) => {
      const record = { id: 'a', ts: '2025-10-01', v };
      const reason = reasonOf(record);
      const isRead = new ValueTidier(source).tidy(record, 'sheet') === undefined && reasonOf(record) === undefined;
      return reason !== undefined && isRead ? [reason] : [];
    });
  const isTidied = (reason) => new RegExp(MAY_BE_MENDED).test(reason) && !new RegExp(CANNOT_BE_MENDED).test(reason);
  expect([...new Set(tidied.filter((reason) => !isTidied(reason)))]).toEqual([]);
  expect(tidied.length).toBeGreaterThan(200);
});
