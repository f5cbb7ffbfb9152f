import type { JSX } from 'preact';
import type { VersionStatus } from '../../inspect/status';
import { formatRange, formatRanges } from '../../planning/days';
import { counted } from '../../text/figures';
import { Calendar } from './calendar';
import { Command, Empty, State } from './parts';
import { linkTo, useShared } from './shared';

function Version({ version }: { version: VersionStatus }): JSX.Element {
  const { featureGroup, featureVersion, days, ranges, rows, mend, noData, notes } = version;
  const due = ranges.filter(({ reason }) => reason);
  const given = {
    version: `${featureGroup}_${featureVersion}`,
    ...(mend && { startDate: mend.start, endDate: mend.end }),
    ...(mend?.overwrite && { overwrite: 'on' }),
  };
  return (
    <section class="card" aria-label={`${featureGroup} ${featureVersion}`}>
      <div class="row">
        <h2>
          {featureGroup} <b>{featureVersion}</b>
        </h2>
        {Object.entries(days).map(([state, count]) => count > 0 && <State key={state} {...{ state, count }} />)}
        <span class="note">{counted(rows, 'row')}</span>
        <a class="button last" href={linkTo('backfill', given)}>
          {mend ? 'Mend' : 'Backfill'}
        </a>
      </div>
      {ranges.length > 0 ? (
        <Calendar ranges={ranges} />
      ) : (
        <Empty>No days yet. Add files to the source, and backfill.</Empty>
      )}
      {due.length > 1 && (
        <details>
          <summary>All {due.length} ranges to mend</summary>
          {due.map((range) => (
            <p key={range.start}>
              {formatRange(range)} <State state={range.state} /> {range.reason}
            </p>
          ))}
        </details>
      )}
      {noData.map(
        ({ source, days }) =>
          days.length > 0 && (
            <p key={source} class="note">
              No bronze data in {source} for {formatRanges(days)}.
            </p>
          ),
      )}
      {notes.map((note) => (
        <p key={note} class="note">
          {note}
        </p>
      ))}
    </section>
  );
}

export function DaysView(): JSX.Element {
  return (
    <>
      {useShared().status.versions.map((version) => (
        <Version key={`${version.featureGroup}_${version.featureVersion}`} version={version} />
      ))}
      <Command words={['status']} />
    </>
  );
}
