import type { JSX } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { formatRanges } from '../../planning/days';
import { formatCount } from '../../text/figures';
import type { History } from '../../upkeep/history';
import type { RollbackSummary } from '../../upkeep/rollback';
import { type ActionInput, useAction, useQuery } from './api';
import { Choice, Dates, Field, Form, useFields } from './forms';
import { Answered, Command, Empty, Facts, Table } from './parts';
import { useShared } from './shared';

const MOST_COMMITS = 200;

const factsOf = ({ restored, removed, rowsBefore, rowsAfter }: RollbackSummary): string[][] => [
  ['restored', formatRanges(restored) || 'no days'],
  ['removed', formatRanges(removed) || 'no days'],
  ['rows', `from ${formatCount(rowsBefore)} to ${formatCount(rowsAfter)}`],
];

function Confirmation({ plan, onClose }: { plan: RollbackSummary; onClose(isConfirmed: boolean): void }): JSX.Element {
  const dialog = useRef<HTMLDialogElement>(null);
  useEffect(() => dialog.current?.showModal(), []);
  const close = (value: string) => (): void => dialog.current?.close(value);
  return (
    <dialog
      ref={dialog}
      aria-label="Confirm the rollback"
      onClose={() => onClose(dialog.current?.returnValue === 'yes')}
    >
      <h2>Roll {plan.table} back?</h2>
      <Facts facts={factsOf(plan)} />
      {plan.table.startsWith('gold.') && <p>The online store changes with it, at once.</p>}
      <div class="row">
        <button type="button" onClick={close('no')}>
          Keep as it is
        </button>
        <button type="button" class="danger" onClick={close('yes')}>
          Roll back
        </button>
      </div>
    </dialog>
  );
}

function Rollback({ table }: { table: string }): JSX.Element {
  const [values, bind] = useFields({ startDate: undefined, endDate: undefined, to: undefined });
  const plan = useAction('rollback');
  const rollback = useAction('rollback');
  const { refresh } = useShared();
  // What is confirmed is what was planned, whatever the form says by then.
  const planned = useRef<ActionInput<'rollback'>>({ table });
  function ask(): void {
    planned.current = { table, ...values };
    rollback.reset();
    plan.run({ ...planned.current, dryRun: true });
  }
  function decide(isConfirmed: boolean): void {
    plan.reset();
    if (isConfirmed) rollback.run(planned.current).then(refresh);
  }
  return (
    <section class="card" aria-label="Roll back">
      <h2>Roll back</h2>
      <Form button="Review" onSubmit={ask}>
        <Dates bind={bind} required={!table.startsWith('training.')} />
        <Field label="To commit or tag" placeholder="before the last change" {...bind('to')} />
      </Form>
      <Command words={['rollback', table]} flags={values} />
      <Answered answer={plan}>
        {(value) =>
          value.restored.length + value.removed.length > 0 ? (
            <Confirmation plan={value} onClose={decide} />
          ) : (
            <Empty>Those days are already so.</Empty>
          )
        }
      </Answered>
      <Answered answer={rollback}>
        {(value) => (
          <>
            <p role="status">
              {value.commit
                ? `Rolled back as commit ${value.commit}. To undo that, roll back to ${value.commit - 1}.`
                : 'Nothing changed.'}
            </p>
            <Facts facts={factsOf(value)} />
          </>
        )}
      </Answered>
    </section>
  );
}

function Commits({ commits }: Pick<History, 'commits'>): JSX.Element {
  if (commits.length === 0) return <Empty>This table has no commits yet.</Empty>;
  const latest = commits.slice(0, MOST_COMMITS).map(({ commit, at, kind, days, rows, tags, readable, run }) => ({
    commit,
    'at (UTC)': at.slice(0, 19).replace('T', ' '),
    kind,
    days: formatRanges(days, 2),
    rows: rows === undefined ? '' : formatCount(rows),
    tags: readable ? tags.join(', ') : '(vacuumed)',
    run,
  }));
  return (
    <>
      <Table label="Commits" rows={latest} />
      {commits.length > MOST_COMMITS && (
        <p class="note">
          These are the latest {MOST_COMMITS} of {commits.length}. The command lists them all.
        </p>
      )}
    </>
  );
}

export function HistoryView(): JSX.Element {
  const { project, status, given, revision } = useShared();
  const tables = [
    ...project.versions.map(({ table }) => `gold.${table}`),
    ...status.trainingSets.flatMap((set) => [
      ...(set.commit > 0 ? [`training.${set.trainingSet}`] : []),
      ...set.stagings.map(({ table }) => table),
    ]),
  ];
  const [{ table = '' }, bind] = useFields({ table: given.table ?? tables[0] });
  const history = useQuery('history', { table }, revision);
  return (
    <>
      <section class="card">
        <h2>History</h2>
        <div class="row">
          <Choice label="Table" choices={tables} {...bind('table')} />
        </div>
        <Command words={['history', table]} />
        <Answered answer={history}>{({ commits }) => <Commits commits={commits} />}</Answered>
      </section>
      <Rollback key={table} table={table} />
    </>
  );
}
