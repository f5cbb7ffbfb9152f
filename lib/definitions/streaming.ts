import { durationMs } from './duration';
import type { Source, Version } from './model';
import { type Path, refuse } from './problems';
import type { StreamingDefinition } from './schema';

/** No part of a fingerprint: they decide which events the stream sees in time, not what a row means. */
export interface StreamSettings {
  latenessMs: number;
  clockSkewMs: number;
  idMemoryMs: number;
  eventsPerDay: number;
}

function settingsOf({
  allowedLateness = '10s',
  maxClockSkew = '15m',
  rememberIds = '5m',
  maxEventsPerDay = 1000,
}: StreamingDefinition): StreamSettings {
  const latenessMs = durationMs(allowedLateness);
  return {
    latenessMs,
    clockSkewMs: durationMs(maxClockSkew),
    idMemoryMs: durationMs(rememberIds),
    eventsPerDay: maxEventsPerDay,
  };
}

const DEFAULTS = settingsOf({});

/** Any version can be streamed on a laptop, with the defaults. */
export const streamSettings = ({ streaming }: Pick<Version, 'streaming'>): StreamSettings => streaming ?? DEFAULTS;

export function checkStreamable(sources: readonly Source[], path: Path): void {
  const derived = sources.find(({ transform }) => transform);
  if (derived)
    refuse(path, `${derived.name} is SQL, which a stream cannot run. Use where and expr on a source with files.`);
}

export function resolveStreaming(
  given: boolean | StreamingDefinition | undefined,
  sources: readonly Source[],
  online: boolean,
  path: Path,
): StreamSettings | undefined {
  if (!given) return undefined;
  checkStreamable(sources, path);
  const documents = sources.find(({ format }) => format === 'firestore');
  if (documents)
    refuse(
      path,
      `${documents.name} is Firestore documents, which Firehose would land in a form that Spark cannot read. Send plain JSON.`,
    );
  if (!online) refuse(path, 'keeps the online store fresh, and the group says online: false. Remove one or the other.');
  return settingsOf(given === true ? {} : given);
}
