import type { JSX } from 'preact';
import { formatRange, formatRanges } from '../../planning/days';
import type { BackfillRequest } from '../../planning/request';
import { counted } from '../../text/figures';
import { describeChange } from '../../training/change-text';
import type { ActionOutput } from './api';
import { Choice, Dates, Field, useFields } from './forms';
import { JobCards, Launch } from './launch';
import { Empty, Facts, State } from './parts';
import { linkTo, useShared } from './shared';

function TrainingSet({ set }: { set: ActionOutput<'status'>['trainingSets'][number] }): JSX.Element {
  const { trainingSet, days, rows, promoted, changes, stagings } = set;
  const table = `training.${trainingSet}`;
  return (
    <section class="card" aria-label={table}>
      <div class="row">
        <h2>{table}</h2>
        <span>
          {days.length > 0
            ? `${formatRanges(days)}: ${counted(rows, 'row')} with ${promoted.join(', ') || 'no features'}`
            : 'Never promoted'}
        </span>
        {days.length > 0 && (
          <a class="button last" href={linkTo('history', { table })}>
            History
          </a>
        )}
      </div>
      {changes.map((change) => (
        <p key={change.what}>
          <State state="stale" /> {describeChange(change)}
        </p>
      ))}
      <div class="charts">
        {stagings.map(({ table, ranges, facts }) => (
          <div key={table}>
            <h3>{table}</h3>
            {ranges.map((range) => (
              <p key={range.start}>
                <State state={range.state} /> {formatRange(range)} {range.reason}
              </p>
            ))}
            <Facts facts={facts} />
          </div>
        ))}
      </div>
      {stagings.length === 0 && <Empty>Nothing is staged yet.</Empty>}
    </section>
  );
}

export function TrainingView(): JSX.Element {
  const { project, status } = useShared();
  const tables = [...project.versions.map(({ table }) => table), ...project.aliases];
  const sets = project.trainingSets;
  const { ranges = [] } = status.versions[0] ?? {};
  const [{ align, maxAge, ...staging }, bind] = useFields({
    trainingSet: sets[0],
    featureGroup: tables[0],
    startDate: ranges[0]?.start,
    endDate: ranges.at(-1)?.end,
    align: undefined,
    maxAge: undefined,
  });
  const [{ trainingSet, only }, bindPromotion] = useFields({ trainingSet: sets[0], only: undefined });
  if (sets.length === 0) return <Empty>The definitions have no trainingSets. Add one, with a source of labels.</Empty>;
  return (
    <>
      {status.trainingSets.map((set) => (
        <TrainingSet key={set.trainingSet} set={set} />
      ))}
      <Launch
        title="Stage"
        request={{ action: 'stage', ...staging, align, maxAge: align && maxAge } as BackfillRequest}
      >
        <Choice label="Training set" choices={sets} {...bind('trainingSet')} />
        <Choice label="Version" choices={tables} {...bind('featureGroup')} />
        <Dates bind={bind} required />
        <Choice label="Align" none="exact" choices={['latest', 'previous-day']} {...bind('align')} />
        {align && <Field label="Max age" placeholder="7d" {...bind('maxAge')} />}
      </Launch>
      <JobCards keep={({ action }) => action === 'stage'} />
      <Launch title="Promote" request={{ action: 'promote', trainingSet, featureGroups: only ? [only] : undefined }}>
        <Choice label="Training set" choices={sets} {...bindPromotion('trainingSet')} />
        <Choice label="Stagings" none="all" choices={tables} {...bindPromotion('only')} />
      </Launch>
      <JobCards keep={({ action }) => action === 'promote'} />
    </>
  );
}
