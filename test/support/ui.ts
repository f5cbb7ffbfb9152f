import { until } from './until';

/** Starts `hindcast ui` through `cli`, and speaks to it as the page does. */
export async function openUi(cli) {
  const running = cli(['ui', '--json']);
  await until(() => running.output.stdout.endsWith('}\n') || running.child.exitCode !== null);
  const url = new URL(JSON.parse(running.output.stdout).url);
  const headers = { authorization: `Bearer ${url.searchParams.get('token')}` };
  const call = async (name, input = {}) =>
    (await fetch(new URL(`/api/${name}`, url), { method: 'POST', headers, body: JSON.stringify(input) })).json();
  return {
    url,
    headers,
    call,
    running,
    close: () => running.child.kill(),
    /** The latest job, once it has ended. */
    async ended() {
      await until(async () => (await call('jobs'))[0].state !== 'running');
      return (await call('jobs'))[0];
    },
  };
}
