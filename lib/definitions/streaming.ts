import { durationMs } from '../types/duration';
import type { StreamSettings, Version } from './model';
import type { StreamingDefinition } from './schema';

export type { StreamSettings };

export function resolveStreamSettings({
  allowedLateness = '10s',
  maxClockSkew = '15m',
  rememberIds = '5m',
  maxEventsPerDay = 1000,
}: StreamingDefinition): StreamSettings {
  return {
    latenessMs: durationMs(allowedLateness),
    clockSkewMs: durationMs(maxClockSkew),
    idMemoryMs: durationMs(rememberIds),
    eventsPerDay: maxEventsPerDay,
  };
}

const DEFAULTS = resolveStreamSettings({});

/** Any version can be streamed on a laptop, with the defaults. */
export const streamSettings = ({ streaming }: Pick<Version, 'streaming'>): StreamSettings => streaming ?? DEFAULTS;
