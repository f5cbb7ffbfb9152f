// One visit to the page, on the card example. With HINDCAST_SCREENSHOTS=folder it also pictures each view.
import { copyFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { type Browser, chromium, type Page } from 'playwright-core';
import { generateCards } from '../../examples/cards/generate';
import { query } from '../../lib';
import { BROWSER, describeWithBrowser, ROOT } from '../support/needs';
import { CLI, definitions, event, runProcess, Sandbox, tempFolder } from '../support/sandbox';
import { openUi } from '../support/ui';

const TAG = `<img src=x onerror="document.title='run'">`;
const V1 = 'rt_card_features_v1';
const V2 = 'rt_card_features_v2';

describeWithBrowser('the page', () => {
  const folder = tempFolder();
  const config = join(folder, 'hindcast.config.ts');
  const values = async (sql) => Object.values((await query(sql, { config }))[0]);
  const complaints = [];
  let browser: Browser;
  let page: Page;
  let ui: Awaited<ReturnType<typeof openUi>>;

  const region = (name) => page.getByRole('region', { name, exact: true });
  const press = (name, within = page) => within.getByRole('button', { name, exact: true }).click();
  const open = (name) => page.getByRole('navigation').getByRole('link', { name }).click();
  const sees = (text, within = page) => within.getByText(text).first().waitFor();

  async function fill(fields, within = page) {
    for (const [label, value] of Object.entries(fields)) {
      const field = within.getByLabel(label, { exact: true });
      await ((await field.evaluate(({ tagName }) => tagName)) === 'SELECT'
        ? field.selectOption(value)
        : field.fill(value));
    }
  }

  async function launch(title, fields) {
    await fill(fields, region(title));
    await press('Plan', region(title));
    await press('Start', region(title));
  }

  /** Nothing may stick out of a narrow window. */
  async function look(name) {
    for (const width of [390, 1200]) {
      await page.setViewportSize({ width, height: 800 });
      await page.waitForFunction(() => document.documentElement.scrollWidth <= window.innerWidth);
      if (process.env.HINDCAST_SCREENSHOTS)
        await page.screenshot({ path: join(process.env.HINDCAST_SCREENSHOTS, `${name}-${width}.png`), fullPage: true });
    }
  }

  async function runShownCommand() {
    const command = await page.locator('.command code').first().textContent();
    const script = `hindcast() { "${process.execPath}" "${CLI}" "$@"; }; ${command} --json`;
    return JSON.parse((await runProcess('sh', ['-c', script], { cwd: folder })).stdout);
  }

  beforeAll(async () => {
    copyFileSync(join(ROOT, 'examples/cards/hindcast.config.ts'), config);
    generateCards(join(folder, 'bronze'));
    ui = await openUi((args) => runProcess(process.execPath, [CLI, ...args], { cwd: folder }));
    browser = await chromium.launch({ executablePath: BROWSER });
    page = await browser.newPage();
    page.setDefaultTimeout(90_000);
    page.on('pageerror', ({ message }) => complaints.push(message));
    page.on('console', (message) => /Content Security/.test(message.text()) && complaints.push(message.text()));
    page.on('request', (request) => request.url().startsWith('http://127.0.0.1:') || complaints.push(request.url()));
  });
  afterEach(() => expect(complaints).toEqual([]));
  afterAll(async () => {
    await browser.close();
    ui.close();
  });

  test('without the token it shows nothing of the lake', async () => {
    expect((await page.goto(ui.url.origin)).status()).toBe(401);
    expect(await page.textContent('body')).toBe(
      'The token is missing or out of date. Open the link that hindcast ui printed.',
    );
  });

  test('a new lake has empty states, and an error gives its cause', async () => {
    await page.goto(`${ui.url}#runs`);
    await sees('No runs yet');
    await open('Statistics');
    await press('Show');
    expect(await page.getByRole('alert').textContent()).toMatch(/has not been computed. Backfill it first/);
    await look('error');
  });

  test('a backfill shows its command and its plan and its chunks, and is cancelled', async () => {
    await open('Backfill');
    await fill({ Version: V1, 'First day': '2025-10-01', 'Last day': '2025-10-31', Chunks: 'daily' });
    expect(await page.textContent('.command code')).toBe(
      `hindcast backfill --feature-group ${V1} --start-date 2025-10-01 --end-date 2025-10-31 --chunk-mode daily`,
    );
    await press('Plan');
    await sees('31 to compute');
    await look('plan');
    await press('Start');
    await page.locator('.chunks li.computed').first().waitFor();
    await press('Cancel');
    await sees('cancelled', region('Run 1'));
    const { done } = (await ui.call('status')).versions[0].days;
    expect([done > 0, done < 31]).toEqual([true, true]);
  });

  test('the cancelled run is diagnosed and resumed', async () => {
    await open('Runs');
    await page.getByRole('button', { name: /^Diagnose/ }).click();
    await sees('What it had committed is kept');
    await look('runs');
    await press('Resume');
    await page.locator('.chunks li').first().waitFor();
    await look('progress');
    await sees('succeeded', region('Run 2'));
    await open('Days');
    await sees('31 done', region('rt_card_features v1'));
  });

  test('two versions are compared, and one has histograms and trends', async () => {
    await open('Backfill');
    await launch('Backfill', { Version: V2, 'First day': '2025-10-01', 'Last day': '2025-10-31' });
    await sees('succeeded', region('Run 3'));
    await open('Compare');
    await press('Compare');
    const [differing] = await values(
      `SELECT count(*) FROM gold.${V1} a JOIN gold.${V2} b USING (event_id) WHERE a.txn_count_1h <> b.txn_count_1h`,
    );
    await sees(`${differing.toLocaleString('en')} rows changed`);
    await look('compare');
    await open('Statistics');
    await press('Show');
    await page.locator('canvas').nth(7).waitFor();
    await look('stats');
  });

  test('a late file makes days stale, and the keyboard finds out why', async () => {
    const late = {
      event_id: 'late',
      card_id: TAG,
      merchant_id: TAG,
      status: 'approved',
      ts: '2025-10-20T12:00:00Z',
      amount: 5,
    };
    writeFileSync(join(folder, 'bronze/late.json.gz'), gzipSync(JSON.stringify(late)));
    await open('Days');
    await press('Refresh');
    const version = region('rt_card_features v1');
    await sees('8 stale', version);
    await version.locator('.day[tabindex="0"]').focus();
    for (const key of ['ArrowUp', 'ArrowRight', 'ArrowDown']) await page.keyboard.press(key);
    await page.waitForFunction(
      () => document.activeElement.ariaLabel.endsWith('stale') && document.activeElement.ariaPressed === 'true',
    );
    expect(await version.getByRole('status').textContent()).toMatch(/^2025-10-2\d ↻\s+stale .*card_authorization/);
    await look('days');
    await version.getByRole('link', { name: 'Mend' }).press('Enter');
    await launch('Backfill', {});
    await sees('8 computed', region('Run 4'));
  });

  test('an entity named like a tag is text, on the page and in its command', async () => {
    await open('Entity');
    await fill({ card_id: TAG });
    await page.keyboard.press('Enter');
    await sees(TAG, page.locator('dl'));
    expect([await page.locator('img').count(), await page.title()]).toEqual([0, 'Hindcast']);
    expect(await runShownCommand()).toMatchObject({ card_id: TAG, txn_amount_1h: 5 });
    await look('entity');
  });

  test('a rollback waits for its confirmation', async () => {
    const lateRows = () => values(`SELECT count(*) FROM gold.${V1} WHERE event_id = 'late'`);
    await open('History');
    await fill({ 'First day': '2025-10-20', 'Last day': '2025-10-27' });
    await press('Review');
    await page.getByRole('dialog').waitFor();
    await look('rollback');
    await page.keyboard.press('Escape');
    await page.getByRole('dialog').waitFor({ state: 'detached' });
    expect(await lateRows()).toEqual([1]);
    await press('Review');
    await press('Roll back');
    await sees('rollback', region('Commits'));
    expect(await lateRows()).toEqual([0]);
    await look('history');
  });

  test('a version is staged and promoted', async () => {
    await open('Training');
    await launch('Stage', { Version: V2, 'First day': '2025-10-01', 'Last day': '2025-10-31' });
    await sees('succeeded', region('Run 5'));
    await launch('Promote', {});
    await sees(`with ${V2}`, region('training.fraud'));
    const [labels] = await values(
      "SELECT count(*) FROM silver.chargebacks WHERE dt BETWEEN '2025-10-01' AND '2025-10-31'",
    );
    expect(await values(`SELECT count(${V2}__txn_count_1h) FROM training.fraud`)).toEqual([labels]);
    await look('training');
  });

  test('ten years are shown one at a time, and a failed run gives its cause', async () => {
    const versions = {
      v1: { features: { n: { agg: 'count', window: '1h' } }, checks: { range: { amount: { max: 5 } } } },
    };
    const sandbox = new Sandbox(definitions({ versions }), {
      'a.jsonl': [event('a', '2015-10-01T00:00:00Z'), event('b', '10-01T00:00', { amount: 9 })],
    });
    await expect(sandbox.backfill('2015-10-01', '10-01')).rejects.toThrow(/1 chunk failed/);
    const other = await openUi((args) => sandbox.cli(args));
    try {
      await page.goto(other.url.href);
      await press('2020');
      await sees('2020-01-01');
      expect(await page.locator('.day').count()).toBe(366);
      await press('2025 (to mend)');
      await look('years');
      await open('Runs');
      await page.getByRole('button', { name: /^Diagnose/ }).click();
      await sees('A check of the definition failed', region('Diagnosis'));
    } finally {
      other.close();
    }
    await other.running;
    await press('Refresh');
    await sees('The server is gone');
  });
});
