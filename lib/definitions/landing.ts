// Hindcast adds to bronze only here. The leading _ keeps these files out of every source's own paths.
export type Arrival = 'stream' | 'import';

export const LANDED = 'bronze/_landed/';

/** Below the project's folder, or the lake bucket. A source always reads it. */
export const landingFolder = (source: string, arrival?: Arrival): string =>
  `${LANDED}${source.toLowerCase()}/${arrival ? `${arrival}/` : ''}`;

export const landedPattern = (arrival: Arrival): string => `(^|/)${LANDED}\\w+/${arrival}/`;

export const isLanded = (key: string, arrival: Arrival): boolean => new RegExp(landedPattern(arrival)).test(key);
