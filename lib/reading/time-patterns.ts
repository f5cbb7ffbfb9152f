// strptime, for the directives that lib/definitions/time-format.ts allows.
export const MONTHS = 'january february march april may june july august september october november december'.split(
  ' ',
);

const DIRECTIVES: Record<string, string> = {
  Y: '(\\d{4})',
  y: '(\\d\\d)',
  f: '(\\d{1,6})',
  p: '([ap]m)',
  b: `(${MONTHS.map((month) => month.slice(0, 3)).join('|')})`,
  B: `(${MONTHS.join('|')})`,
  z: '([+-]\\d\\d(?::?\\d\\d)?|Z)',
};

/** Undefined for a day or a clock that does not exist, which Date would roll over. */
export function civilMs(
  year: number,
  month: number,
  day: number,
  hour = 0,
  minute = 0,
  second = 0,
  fraction = '',
): number | undefined {
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  if (date.getUTCMonth() !== month - 1 || hour > 23 || minute > 59 || second > 59) return undefined;
  return date.getTime() + ((hour * 60 + minute) * 60 + second) * 1000 + Number(fraction.padEnd(3, '0').slice(0, 3));
}

/** What a zone such as `+05:30`, `-08` or `UTC` adds to UTC. */
export function offsetMs(zone: string | undefined): number {
  const [, sign, hours = 0, minutes = 0] = /^([+-])(\d\d):?(\d\d)?$/.exec(zone ?? '') ?? [];
  return (sign === '-' ? -60_000 : 60_000) * (Number(hours) * 60 + Number(minutes));
}

/** Reads text in a pattern as epoch milliseconds, counting a time with no offset as UTC. */
export function patternReader(pattern: string): (text: string) => number | undefined {
  const letters: string[] = [];
  const source = pattern.replace(/%-?(.)|(\s+)|./gs, (text, letter?: string, spaces?: string) => {
    if (spaces) return '\\s+';
    if (letter === undefined || letter === '%') return (letter ?? text).replace(/[^\w]/, '\\$&');
    letters.push(letter);
    return DIRECTIVES[letter] ?? '(\\d\\d?)';
  });
  const expression = new RegExp(`^${source}$`, 'i');
  return (text) => {
    const match = expression.exec(text);
    if (!match) return undefined;
    const part = (letter: string): string | undefined => match[letters.indexOf(letter) + 1 || -1]?.toLowerCase();
    const number = (letter: string, fallback: number): number => Number(part(letter) ?? fallback);
    const named = part('b') ?? part('B');
    const year = number('Y', number('y', 0) + (number('y', 0) < 69 ? 2000 : 1900));
    const month = named ? MONTHS.findIndex((each) => each.startsWith(named)) + 1 : number('m', 1);
    const twelve = number('I', 12);
    if (year < 1000 || twelve < 1 || twelve > 12) return undefined;
    const hour = number('H', part('p') ? (twelve % 12) + (part('p') === 'pm' ? 12 : 0) : number('I', 0));
    const ms = civilMs(year, month, number('d', 1), hour, number('M', 0), number('S', 0), part('f'));
    return ms === undefined ? undefined : ms - offsetMs(part('z'));
  };
}
