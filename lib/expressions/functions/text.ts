import type { Int } from '../../types/arithmetic';
import type { Dialect, Sql } from '../../types/dialect';
import { bigint, named, when } from '../../types/sql';
import { nullIfAnyNull, type Operation, sqlCall } from '../operation';
import type { CallNode, Expression } from '../tree';

/** Longer than any text, and small enough for the engines' positions. */
const FAR = 2 ** 30;

const isPlainPosition = (node: Expression): boolean =>
  node.kind === 'constant' && Number(node.value) >= 1 && Number(node.value) < FAR;

/** The engines disagree on a start of 0, one before the text, and a negative length. */
function substrSql(args: Sql[], dialect: Dialect, call: CallNode): Sql {
  const [given = '', first = '', most = bigint(2 * FAR)] = args;
  if (call.args.slice(1).every(isPlainPosition)) return `substr(${args.join(', ')})`;
  return named(dialect, given, '_text', (text) =>
    named(dialect, first, '_start', (start) =>
      named(dialect, most, '_length', (length) => {
        const near = `least(greatest(${start}, ${-FAR}), ${FAR})`;
        const from = `(CASE WHEN ${start} < 0 THEN length(${text}) + ${near} ELSE greatest(${near}, 1) - 1 END)`;
        const to = `least(${from} + least(greatest(${length}, 0), ${2 * FAR}), length(${text}))`;
        const kept = `greatest(${to} - greatest(${from}, 0), 0)`;
        const part = `substr(${text}, CAST(greatest(${from}, 0) + 1 AS INT), CAST(${kept} AS INT))`;
        return when(`${start} IS NOT NULL AND ${length} IS NOT NULL`, part);
      }),
    ),
  );
}

function substr(text: string, start: Int, length: Int = 2 * FAR): string {
  const characters = [...text];
  const near = Math.min(Math.max(Number(start), -FAR), FAR);
  const from = near < 0 ? characters.length + near : Math.max(near, 1) - 1;
  const to = from + Math.min(Math.max(Number(length), 0), 2 * FAR);
  return characters.slice(Math.max(from, 0), Math.max(to, 0)).join('');
}

export const TEXT_FUNCTIONS = {
  lower: {
    parameters: ['string'],
    result: 'string',
    sql: sqlCall('lower'),
    evaluator: nullIfAnyNull((text: string) => text.toLowerCase()),
    docs: { forms: ['lower(text)'], gives: 'The text in lower case.' },
  },
  upper: {
    parameters: ['string'],
    result: 'string',
    sql: sqlCall('upper'),
    evaluator: nullIfAnyNull((text: string) => text.toUpperCase()),
    docs: { forms: ['upper(text)'], gives: 'The text in upper case.' },
  },
  length: {
    parameters: ['string'],
    result: 'int',
    sql: ([text]) => bigint(`length(${text})`),
    evaluator: nullIfAnyNull((text: string) => [...text].length),
    docs: { forms: ['length(text)'], gives: 'The number of Unicode code points.' },
  },
  substr: {
    parameters: ['string', 'int', 'int'],
    optional: 1,
    result: 'string',
    sql: substrSql,
    evaluator: nullIfAnyNull(substr),
    docs: {
      forms: ['substr(text, start)', 'substr(text, start, length)'],
      gives: 'Code points from `start` on. The first is at 1, and the last at -1.',
    },
  },
} satisfies Record<string, Operation>;
