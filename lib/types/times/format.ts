import { type Path, refuse } from '../../problems';
import { isEpochFormat } from './patterns';

/** The strptime directives that every engine reads alike. */
const TIME_DIRECTIVES = 'Y y m d H I M S f p b B z %'.split(' ');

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

/** The zone's name as Intl spells it; undefined where it knows of none. */
function knownZone(zone: string): string | undefined {
  try {
    return new Intl.DateTimeFormat('en', { timeZone: zone }).resolvedOptions().timeZone;
  } catch {
    return undefined;
  }
}

/** Abbreviations such as IST mean different zones to different engines, and so are none. */
export function zoneNamed(zone: string): string | undefined {
  if (zone === 'UTC') return zone;
  const known = knownZone(zone);
  if (known === 'UTC') return known;
  if (known === undefined || !zone.includes('/')) return undefined;
  return known.toLowerCase() === zone.toLowerCase() ? known : zone;
}

export const notAZone = (zone: string): string =>
  `"${zone}" is not a time zone. Use an IANA name such as "Europe/London", or "UTC".`;

export const checkTimezone = (zone: string, path: Path): string => zoneNamed(zone) ?? refuse(path, notAZone(zone));
