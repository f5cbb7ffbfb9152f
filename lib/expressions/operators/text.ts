import { argumentAt, nullIfAnyNull, type Operation, sqlInfix } from '../operation';
import { type Expression, isText } from '../tree';

function problemWithPattern(args: readonly Expression[]): string | undefined {
  const pattern = argumentAt(args, 1);
  if (isText(pattern) && /^([^\\]|\\[%_\\])*$/.test(pattern.value)) return undefined;
  return "like needs a pattern in quotes, as in 'shell%'. A backslash may stand only before %, _ or itself.";
}

/** The regular expression for one character of a pattern, or for one that is escaped. */
function tokenPattern(token: string): string {
  if (token === '_') return '.';
  const codePoint = token.replace(/^\\/, '').codePointAt(0);
  return `\\u{${codePoint?.toString(16)}}`;
}

/** Finds the pieces between the % signs one after another, which no text can make slow. */
function likeTest(pattern: string): (text: string) => boolean {
  const pieces = ['^'];
  for (const [token] of pattern.matchAll(/\\.|./gsu)) {
    if (token === '%') pieces.push('');
    else pieces[pieces.length - 1] += tokenPattern(token);
  }
  pieces[pieces.length - 1] += '$';
  const finders = pieces.map((piece) => new RegExp(piece, 'gsu'));
  return (text) => {
    let from = 0;
    for (const finder of finders) {
      finder.lastIndex = from;
      if (!finder.test(text)) return false;
      from = finder.lastIndex;
    }
    return true;
  };
}

export const TEXT_OPERATORS = {
  '||': {
    parameters: ['string', 'string'],
    result: 'string',
    sql: sqlInfix('||'),
    evaluator: nullIfAnyNull((a: string, b: string) => a + b),
    docs: { forms: ['a || b'], gives: 'The two, each cast to a string, as one. It is null where either is.' },
  },
  like: {
    parameters: ['string', 'string'],
    result: 'boolean',
    problemWith: problemWithPattern,
    sql: ([text, pattern], dialect) => `(${text} LIKE ${pattern} ESCAPE ${dialect.text('\\')})`,
    evaluator: (args) => {
      const pattern = String(argumentAt(args, 1)([]));
      return nullIfAnyNull(likeTest(pattern))([argumentAt(args, 0)]);
    },
    docs: {
      forms: ["a like 'shell%'"],
      gives: 'Whether the text fits a pattern in quotes, in which `\\` escapes `%`, `_` and itself.',
    },
  },
} satisfies Record<string, Operation>;
