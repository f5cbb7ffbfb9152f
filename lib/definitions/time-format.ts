import { type Path, refuse } from './problems';

export const EPOCH_MICROS = { epoch_s: 1_000_000, epoch_ms: 1_000, epoch_us: 1 } as const;

/** The strptime directives that every engine reads alike. */
const TIME_DIRECTIVES = 'Y y m d H I M S f p b B z %'.split(' ');

// The spellings that need no format, as patterns that the engines and JavaScript read alike.
const ZONE = '(Z|z|UTC|GMT|[+-](?:[01]\\d|2[0-3])(?::?[0-5]\\d)?)';
export const YEAR_FIRST = `^(\\d{4})[-/.](\\d\\d?)[-/.](\\d\\d?)(?:[Tt ] *((?:[01]?\\d|2[0-3]):\\d\\d)(:[0-5]\\d(?:[.,]\\d+)?)? *${ZONE}?)?$`;
export const COMPACT = '^((?:19|20)\\d\\d)(0[1-9]|1[0-2])([0-3]\\d)(?:T?([0-2]\\d)([0-5]\\d)([0-5]\\d)?(Z?))?$';
export const NUMBER = '^[+-]?\\d{1,19}(\\.\\d+)?$';
/** Days since 1900, for the years 1954 to 2064. As epoch seconds they would all fall on 1 January 1970. */
export const SPREADSHEET_SERIAL = '^[2-5]\\d{4}(\\.\\d+)?$';
export const HAS_ZONE = `(:\\d\\d(\\.\\d+|,\\d+)? *${ZONE}|\\dZ)$`;

const DATES = ['%d %b %Y', '%d %B %Y', '%d-%b-%Y', '%b %d, %Y', '%B %d, %Y', '%b %d %Y'];
const CLOCKS = ['', ' %H:%M', ' %H:%M:%S', ' %I:%M %p', ' %I:%M:%S %p'];
export const SPELLED = DATES.flatMap((date) => CLOCKS.map((clock) => date + clock));
export const WITHOUT_WEEKDAY = `^(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? )?(.*?)(?: ${ZONE})?$`;

export const isEpochFormat = (format: string): format is keyof typeof EPOCH_MICROS =>
  Object.hasOwn(EPOCH_MICROS, format);

export function checkTimeFormat(format: string, path: Path): void {
  if (isEpochFormat(format)) return;
  const used = [...format.matchAll(/%-?(.?)/g)].map((match) => match[1] ?? '');
  const unknown = used.find((directive) => !TIME_DIRECTIVES.includes(directive));
  if (unknown !== undefined) {
    refuse(path, `%${unknown} is not supported. Use ${TIME_DIRECTIVES.map((known) => `%${known}`).join(' ')}.`);
  }
  if (!used.includes('Y') && !used.includes('y')) {
    refuse(
      path,
      `"${format}" has no year. Write a strptime pattern such as "%d/%m/%Y %H:%M", or epoch_s, epoch_ms or epoch_us.`,
    );
  }
}

export function checkTimezone(zone: string, path: Path): string {
  if (zone === 'UTC') return zone;
  try {
    const known = new Intl.DateTimeFormat('en', { timeZone: zone }).resolvedOptions().timeZone;
    // Abbreviations such as IST mean different zones to different engines.
    if (known === 'UTC') return known;
    if (zone.includes('/')) return known.toLowerCase() === zone.toLowerCase() ? known : zone;
  } catch {}
  return refuse(path, `"${zone}" is not a time zone. Use an IANA name such as "Europe/London", or "UTC".`);
}
