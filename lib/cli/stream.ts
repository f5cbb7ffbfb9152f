import { stream } from '../api/commands';
import { stringifyRow } from '../json-rows';
import type { StreamSummary } from '../streaming/local/run-stream';
import type { GoldRow } from '../streaming/program';
import { counted, formatCount, warningLines } from '../text/figures';
import { type FlagsOf, printJson, printLines } from './terminal';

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
  const totals = [
    [counted(summary.counted, 'event'), ...notes].join(', '),
    `${formatCount(summary.history)} from silver or earlier runs`,
    counted(summary.rows, 'row'),
    `${counted(online.ingested, 'online record')} written`,
  ];
  const lines = [`Streamed ${featureGroup} ${featureVersion}: ${totals.join('; ')}`];
  if (late > 0) {
    lines.push(
      'Late events are left out. Raise --allowed-lateness, sort the input by time, or let a backfill count them.',
    );
  }
  if (summary.waiting > 0) {
    const waiting = counted(summary.waiting, 'event');
    lines.push(`The state holds ${waiting} that no row has counted yet. The next run goes on there.`);
  }
  return [...lines, ...warningLines(summary.warnings)];
}

/** Ends once the rows have left the process, since only then may the stream note them as given. */
function printRows(rows: GoldRow[]): Promise<void> {
  const text = rows.map((row) => `${stringifyRow(row)}\n`).join('');
  // After a failure it never ends: main.ts exits on stdout's error.
  return new Promise((resolve) => {
    process.stdout.write(text, (error) => {
      if (!error) resolve();
    });
  });
}

/** Rows go to stdout as JSON Lines; with --json, which allows one value there, only the summary does. */
export async function streamCommand({ json, ...options }: FlagsOf<typeof stream>): Promise<void> {
  const stop = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => stop.abort());
  try {
    const summary = await stream({ ...options, signal: stop.signal, onRows: json ? undefined : printRows });
    if (json) printJson(summary);
    else printLines(summaryLines(summary), process.stderr);
  } finally {
    // An open stdin would keep the process alive.
    if (options.input.some((input) => String(input).endsWith('-'))) process.stdin.destroy();
  }
}
