import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { formatRange } from '../../planning/days';
import { useQuery } from './api';
import { JobCards, RunCommand, StartButton } from './launch';
import { Answered, Command, Empty, Problem, State, Table } from './parts';
import { useShared } from './shared';

function Diagnosis({ run, onResume }: { run: string; onResume(): void }): JSX.Element {
  const diagnosis = useQuery('diagnose', { run });
  return (
    <section class="card" aria-label="Diagnosis">
      <h2>Diagnosis of {run}</h2>
      <Command words={['diagnose', run]} />
      <Answered answer={diagnosis}>
        {({ state, problems, request: { action } }) => (
          <>
            {state === 'interrupted' && <p>It was cancelled, killed or timed out. What it had committed is kept.</p>}
            {state === 'failed' && problems.length === 0 && <p>Later runs have computed the chunks that failed.</p>}
            {problems.map(({ chunk, advice, error, log }) => (
              <div key={chunk?.start}>
                <h3>{chunk ? formatRange(chunk) : 'The run stopped'}</h3>
                <p>{advice}</p>
                <Problem text={error} />
                {log && <p class="note">Log: {log}</p>}
              </div>
            ))}
            <RunCommand request={{ action, resume: run }} />
            <StartButton label="Resume" request={{ action, resume: run }} onStart={onResume} />
          </>
        )}
      </Answered>
    </section>
  );
}

export function RunsView(): JSX.Element {
  const { runs } = useShared().status;
  const [opened, open] = useState<string | undefined>(undefined);
  const rows = runs.map(({ id, state, subject, request, startedAt }) => ({
    state: <State state={state} />,
    action:
      state === 'failed' || state === 'interrupted' ? (
        <button type="button" aria-label={`Diagnose ${id}`} onClick={() => open(id)}>
          Diagnose
        </button>
      ) : (
        ''
      ),
    of: subject,
    days: formatRange({ start: request.startDate, end: request.endDate }),
    'started (UTC)': startedAt.slice(0, 19).replace('T', ' '),
    run: id,
  }));
  return (
    <>
      <section class="card">
        <h2>Latest runs</h2>
        {runs.length > 0 ? (
          <Table label="Latest runs" rows={rows} />
        ) : (
          <Empty>
            No runs yet. <a href="#backfill">Start a backfill.</a>
          </Empty>
        )}
        <Command words={['status']} />
      </section>
      {opened && <Diagnosis run={opened} onResume={() => open(undefined)} />}
      <JobCards keep={({ resume }) => resume !== undefined} />
    </>
  );
}
