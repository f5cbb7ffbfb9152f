// A run from its form to its end: the plan, the start, the chunks and the summary.
import type { ComponentChildren, JSX } from 'preact';
import { useEffect } from 'preact/hooks';
import { sumOf } from '../../collections';
import { formatRange } from '../../planning/days';
import type { BackfillRequest } from '../../planning/request';
import { counted } from '../../text/figures';
import type { PageJob } from '../jobs';
import { useAction } from './api';
import { Form } from './forms';
import { AccountOf, Answered, Command, Problem, State } from './parts';
import { useShared } from './shared';

const MOST_CHUNKS_SHOWN = 120;
const NO_COST = ['cost', 'none, since it runs on this machine'];

export function RunCommand({
  request: { action = 'backfill', featureGroups, ...flags },
}: {
  request: BackfillRequest;
}): JSX.Element {
  return <Command words={[action]} flags={{ featureGroup: featureGroups, ...flags }} />;
}

export function StartButton({
  label,
  request,
  onStart,
}: {
  label: string;
  request: BackfillRequest;
  onStart(): void;
}): JSX.Element {
  const start = useAction('start');
  const { refresh } = useShared();
  async function click(): Promise<void> {
    const started = await start.run(request);
    if (!started) return;
    refresh();
    onStart();
  }
  return (
    <>
      <button type="button" class="primary" disabled={start.isLoading} onClick={click}>
        {label}
      </button>
      <Problem text={start.error} />
    </>
  );
}

/** Only a request whose plan is on show can be started. */
export function Launch({
  title,
  request,
  children,
}: {
  title: string;
  request: BackfillRequest;
  children: ComponentChildren;
}): JSX.Element {
  const plan = useAction('plan');
  useEffect(plan.reset, [JSON.stringify(request)]);
  return (
    <section class="card" aria-label={title}>
      <h2>{title}</h2>
      <Form button="Plan" onSubmit={() => plan.run(request)}>
        {children}
      </Form>
      <RunCommand request={request} />
      <Answered answer={plan}>
        {({ isFree, ...account }) => (
          <>
            <AccountOf account={isFree ? { ...account, facts: [...account.facts, NO_COST] } : account} />
            <StartButton label="Start" request={request} onStart={plan.reset} />
          </>
        )}
      </Answered>
    </section>
  );
}

function Chunks({ chunks }: Pick<PageJob, 'chunks'>): JSX.Element {
  const latestStarted = chunks.findLastIndex(({ state }) => state !== 'waiting');
  const centred = latestStarted - MOST_CHUNKS_SHOWN / 2;
  const first = Math.max(0, Math.min(centred, chunks.length - MOST_CHUNKS_SHOWN));
  return (
    <ul class="chunks" aria-label="Chunks">
      {chunks.slice(first, first + MOST_CHUNKS_SHOWN).map((chunk) => (
        <li key={chunk.start} class={chunk.state}>
          {formatRange(chunk)}
          <br />
          {chunk.rows === undefined ? <State state={chunk.state} /> : `✓ ${counted(chunk.rows, 'row')}`}
        </li>
      ))}
    </ul>
  );
}

function JobCard({ job }: { job: PageJob }): JSX.Element {
  const { id, state, activity, chunks, sparkJobs, execution, account, error } = job;
  const cancel = useAction('cancel');
  const { refresh } = useShared();
  const { done, total } = sparkJobs ?? {
    done: sumOf(chunks, ({ fraction }) => fraction),
    total: chunks.length,
  };
  return (
    <section class="card" aria-label={`Run ${id}`}>
      <div class="row">
        <h2>Run {id}</h2>
        <span role="status">
          <State state={state} /> {state === 'running' && activity}
        </span>
        {execution && (
          <a href={execution.consoleUrl} target="_blank" rel="noreferrer">
            In the AWS console
          </a>
        )}
        {state === 'running' && (
          <button type="button" class="last" onClick={() => cancel.run({ id }).then(refresh)}>
            Cancel
          </button>
        )}
      </div>
      <RunCommand request={job.request} />
      {state === 'running' && <progress aria-label="Progress" {...(total > 0 && { max: total, value: done })} />}
      {state === 'running' && chunks.length > 0 && <Chunks chunks={chunks} />}
      {account && <AccountOf account={account} />}
      <Problem text={error ?? cancel.error} />
      {state === 'cancelled' && <p>What it had committed is kept.</p>}
      {(state === 'cancelled' || state === 'failed') && <a href="#runs">Diagnose or resume it</a>}
    </section>
  );
}

/** Of the runs started here that pass `keep`, those that are running, and the latest. */
export function JobCards({ keep = () => true }: { keep?(request: BackfillRequest): boolean }): JSX.Element {
  const own = useShared().jobs.filter(({ request }) => keep(request));
  return <>{own.map((job, index) => (index === 0 || job.state === 'running') && <JobCard key={job.id} job={job} />)}</>;
}
