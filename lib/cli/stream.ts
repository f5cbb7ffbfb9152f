import { stream } from '../api/commands';
import { stringifyRow } from '../json-rows';
import type { StreamSummary } from '../streaming/local/local';
import type { GoldRow } from '../streaming/program';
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
    'kept before': summary.alreadyKept,
  };
  const notes = Object.entries(leftOut).flatMap(([what, count]) => (count > 0 ? `${formatCount(count)} ${what}` : []));
  return [
    `Streamed ${featureGroup} ${featureVersion}: ${[counted(summary.counted, 'event'), ...notes].join(', ')}; ${formatCount(summary.history)} from silver or earlier runs; ${counted(summary.rows, 'row')}; ${counted(online.ingested, 'online record')} written`,
    ...(late > 0
      ? ['Late events are left out. Raise --allowed-lateness, sort the input by time, or let a backfill count them.']
      : []),
    ...(summary.waiting > 0
      ? [
          `The state holds ${counted(summary.waiting, 'event')} that no row has counted yet. The next run goes on there.`,
        ]
      : []),
    ...summary.warnings.map((warning) => `Warning: ${warning}`),
  ];
}

/** Ends once the rows have left the process, since only then may the stream note them as given. */
function printRows(rows: GoldRow[]): Promise<void> {
  const text = rows.map((row) => `${stringifyRow(row)}\n`).join('');
  // After a failure it never ends: main.ts exits on stdout's error.
  return new Promise((resolve) => process.stdout.write(text, (error) => error || resolve()));
}

/** Rows go to stdout as JSON Lines; with --json, which allows one value there, only the summary does. */
export async function streamCommand({ json, ...options }: Parameters<typeof stream>[0] & OutputOptions): Promise<void> {
  const stop = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stop.abort());
  const summary = await stream({
    ...options,
    signal: stop.signal,
    onRows: json ? undefined : printRows,
  }).finally(() => options.input.some((input) => String(input).endsWith('-')) && process.stdin.destroy());
  if (json) printJson(summary);
  else
    process.stderr.write(
      summaryLines(summary)
        .map((line) => `${printable(line)}\n`)
        .join(''),
    );
}
