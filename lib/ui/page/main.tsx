import { type JSX, render } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import { useQuery } from './api';
import { BackfillView } from './backfill-view';
import { CompareView } from './compare-view';
import { DaysView } from './days-view';
import { EntityView } from './entity-view';
import { HistoryView } from './history-view';
import { Answered, Problem, State } from './parts';
import { RunsView } from './runs-view';
import { SharedContext } from './shared';
import { StatsView } from './stats-view';
import { TrainingView } from './training-view';
import './style.css';

const VIEWS: [name: string, title: string, view: () => JSX.Element][] = [
  ['days', 'Days', DaysView],
  ['backfill', 'Backfill', BackfillView],
  ['runs', 'Runs', RunsView],
  ['stats', 'Statistics', StatsView],
  ['compare', 'Compare', CompareView],
  ['entity', 'Entity', EntityView],
  ['training', 'Training', TrainingView],
  ['history', 'History', HistoryView],
];
const POLL_MS = 400;

function useAddress(): string {
  const [address, setAddress] = useState(location.hash);
  useEffect(() => addEventListener('hashchange', () => setAddress(location.hash)), []);
  return address.slice(1);
}

function Page(): JSX.Element {
  const [revision, setRevision] = useState(0);
  const refresh = (): void => setRevision((known) => known + 1);
  const project = useQuery('project', {}, revision);
  const status = useQuery('status', {}, revision);
  const jobs = useQuery('jobs', {}, revision);
  const running = jobs.value?.filter(({ state }) => state === 'running').length ?? 0;
  const milestones = jobs.value?.map(({ state, chunks, sparkJobs }) => [state, chunks.length, sparkJobs?.total]).join();
  useEffect(() => {
    if (milestones) refresh();
  }, [milestones]);
  useEffect(() => {
    const timer = running > 0 && !jobs.isLoading ? setTimeout(() => jobs.run({}), POLL_MS) : undefined;
    return () => clearTimeout(timer);
  }, [jobs.value, jobs.isLoading]);

  const address = useAddress();
  const [name, query] = address.split('?');
  const [current, , View = DaysView] = VIEWS.find(([each]) => each === name) ?? ['days'];
  const given = Object.fromEntries(new URLSearchParams(query));
  const both = {
    value: project.value && status.value && { project: project.value, status: status.value },
    error: project.error ?? status.error,
    isLoading: project.isLoading || status.isLoading,
  };
  return (
    <>
      <header>
        <div class="row">
          <h1>Hindcast</h1>
          {project.value && (
            <span>
              {project.value.name} <small>{project.value.lake.stack ?? 'local lake'}</small>
            </span>
          )}
          {running > 0 && <State state="running" count={running} />}
          <button type="button" class="last" onClick={refresh}>
            Refresh
          </button>
        </div>
        <nav aria-label="Views">
          {VIEWS.map(([each, title]) => (
            <a key={each} href={`#${each}`} aria-current={each === current ? 'page' : undefined}>
              {title}
            </a>
          ))}
        </nav>
      </header>
      <main>
        {!both.error && <Problem text={jobs.error} />}
        <Answered answer={both}>
          {(value) => (
            <SharedContext.Provider value={{ ...value, jobs: jobs.value ?? [], revision, refresh, given }}>
              <View key={address} />
            </SharedContext.Provider>
          )}
        </Answered>
      </main>
    </>
  );
}

render(<Page />, document.body.appendChild(document.createElement('div')));
