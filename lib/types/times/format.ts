import { type Path, refuse } from '../../problems';

/** How many places the decimal point moves to the right to give milliseconds. */
export const EPOCH_SHIFTS = { epoch_s: 3, epoch_ms: 0, epoch_us: -3 } as const;

/** The strptime directives that every engine reads alike. */
const TIME_DIRECTIVES = 'Y y m d H I M S f p b B z %'.split(' ');

export const isEpochFormat = (format: string): format is keyof typeof EPOCH_SHIFTS =>
  Object.hasOwn(EPOCH_SHIFTS, format);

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
