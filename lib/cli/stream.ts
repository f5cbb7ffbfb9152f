import { once } from 'node:events';
import { stringifyRow } from '../json-rows';
import { stream } from '../pipeline/api';
import type { StreamSummary } from '../pipeline/stream/local';
import { counted, formatCount } from '../text/figures';
import { type OutputOptions, printable, printJson } from './terminal';

function summaryLines(summary: StreamSummary): string[] {
  const { featureGroup, featureVersion, late, future, rejected, noEntity, online } = summary;
  const leftOut = {
    duplicate: summary.duplicate,
    late,
    'from the future': future,
    'without an entity': noEntity,
    rejected,
  };
  const notes = Object.entries(leftOut).flatMap(([what, count]) => (count > 0 ? `${formatCount(count)} ${what}` : []));
  return [
    `Streamed ${featureGroup} ${featureVersion}: ${[counted(summary.counted, 'event'), ...notes].join(', ')}; ${formatCount(summary.history)} from silver; ${counted(summary.rows, 'row')}; ${counted(online.ingested, 'online record')} written`,
    ...(late > 0
      ? ['Late events are left out. Raise --allowed-lateness, sort the input by time, or let a backfill count them.']
      : []),
    ...summary.warnings.map((warning) => `Warning: ${warning}`),
  ];
}

/** Rows go to stdout as JSON Lines; with --json, which allows one value there, only the summary does. */
export async function streamCommand({ json, ...options }: Parameters<typeof stream>[0] & OutputOptions): Promise<void> {
  const stop = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stop.abort());
  const summary = await stream({
    ...options,
    signal: stop.signal,
    onRows: async (rows) => {
      if (!json && !process.stdout.write(rows.map((row) => `${stringifyRow(row)}\n`).join('')))
        await once(process.stdout, 'drain');
    },
  }).finally(() => options.input.some((input) => String(input).endsWith('-')) && process.stdin.destroy());
  if (json) printJson(summary);
  else
    process.stderr.write(
      summaryLines(summary)
        .map((line) => `${printable(line)}\n`)
        .join(''),
    );
}
