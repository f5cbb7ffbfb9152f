import { request } from 'node:http';
import { dates, definitions, event, Sandbox } from '../support/sandbox';
import { openUi } from '../support/ui';
import { until } from '../support/until';

const sandbox = new Sandbox(definitions(), { 'a.jsonl': [event('a', '10-01T10:00')] });
let ui: Awaited<ReturnType<typeof openUi>>;

beforeAll(async () => {
  ui = await openUi((args) => sandbox.cli(args));
});
afterAll(() => ui.close());

const statusOf = (method, path, headers, body = '{}') =>
  new Promise((resolve, reject) => {
    const sent = request(new URL(path, ui.url), { method, headers }, (response) =>
      resolve(response.resume().statusCode),
    );
    sent.on('error', reject).end(method === 'POST' ? body : undefined);
  });

test('it listens on loopback, and every route needs the token', async () => {
  expect(ui.url.hostname).toBe('127.0.0.1');
  const wrong = 'f'.repeat(48);
  for (const path of ['/', '/main.js', '/main.css']) {
    const statuses = ['', `?token=${wrong}`, '?token=é', ui.url.search].map((query) =>
      statusOf('GET', path + query, {}),
    );
    expect(await Promise.all(statuses)).toEqual([401, 401, 401, 200]);
  }
  const statuses = [{}, { authorization: `Bearer ${wrong}` }, ui.headers].map((headers) =>
    statusOf('POST', '/api/jobs', headers),
  );
  expect(await Promise.all(statuses)).toEqual([401, 401, 200]);
});

test('another Host or Origin is refused, even with the token', async () => {
  const { port, origin } = ui.url;
  const others = [
    { host: `example.test:${port}` },
    { origin: 'http://example.test' },
    { origin: 'null' },
    { origin: 'http://127.0.0.1:1' },
    { origin },
  ];
  expect(await Promise.all(others.map((other) => statusOf('POST', '/api/jobs', { ...ui.headers, ...other })))).toEqual([
    403, 403, 403, 403, 200,
  ]);
});

test('a request cannot name another lake, and bad ones get their cause', async () => {
  for (const name of ['start', 'plan', 'history'])
    expect((await ui.call(name, { table: 'gold.g_v1', lake: 'elsewhere' })).error.message).toMatch(/unknown key/);
  expect((await ui.call('plan', dates('10-02', '10-01'))).error.message).toMatch(
    /--start-date 2025-10-02 is after --end-date/,
  );
  expect((await ui.call('cancel', { id: 7 })).error.message).toMatch(/ended already/);
  expect(await statusOf('POST', '/api/constructor', ui.headers)).toBe(404);
  expect(await statusOf('POST', '/api/jobs', ui.headers, '{')).toBe(400);
  expect(await statusOf('POST', '/api/jobs', ui.headers, ' '.repeat(70_000))).toBe(413);
});

test('a port in use is named', async () => {
  expect(await sandbox.cli(['ui', '--port', ui.url.port])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(`Port ${ui.url.port} is in use`),
  });
});

test('a run ends with the server that started it', async () => {
  const isLatest = (state) => async () =>
    JSON.parse((await sandbox.cli(['status', '--json'])).stdout).runs[0]?.state === state;
  await ui.call('start', { ...dates('2020-01-01', '10-01'), chunkMode: 'daily' });
  await until(isLatest('running'));
  ui.running.child.kill('SIGKILL');
  await until(isLatest('interrupted'));
  expect(await sandbox.states(dates('2020-01-01', '10-01'))).toContainEqual(expect.stringMatching(/^missing .*10-01$/));
});
