import { GetCrawlerCommand, GlueClient, StartCrawlerCommand } from '@aws-sdk/client-glue';
import { HindcastError } from '../../errors';
import { NO_CRAWLER } from '../stack/settings';
import type { StackSite } from '../stack/site';
import { silverLocks } from '../target';
import type { ExecutionState } from './state';
import { done, wait } from './step';
import { report } from './telemetry';

/** When bronze was last seen to change. */
async function lastLoadMs(site: StackSite, { run }: ExecutionState): Promise<number> {
  const histories = await Promise.all(silverLocks(site, run).map((table) => site.ledger.history(table)));
  return Math.max(0, ...histories.map((commits) => Date.parse(commits.at(-1)?.at ?? '') || 0));
}

/**
 * Sees to it that a crawl has succeeded since bronze last changed, and is called until one has. StartCrawler returns no
 * id, so a crawl is known by its start time. Someone else's crawl is waited out, and serves if it is late enough.
 */
export async function crawl(site: StackSite, state: ExecutionState): Promise<ExecutionState> {
  const Name = site.settings.crawlerName;
  if (Name === NO_CRAWLER || state.run.request.skipBronze) return done(state);
  const client = new GlueClient(site.aws);
  const { State, LastCrawl: last } = (await client.send(new GetCrawlerCommand({ Name }))).Crawler ?? {};
  const lastStartMs = last?.StartTime?.getTime() ?? 0;
  const hasStarted = state.crawlAfterMs !== undefined;
  if (!hasStarted && last?.Status === 'SUCCEEDED' && lastStartMs >= (await lastLoadMs(site, state))) return done(state);
  if (State !== 'READY' || lastStartMs === state.crawlAfterMs) return wait(state, `the crawler ${Name}`);

  if (hasStarted) {
    if (last?.Status === 'SUCCEEDED') return done(state);
    const reason = last?.ErrorMessage ?? 'it gave no reason';
    report(site, state.run, 'crawler failed', { CrawlerFailures: 1 }, { error: reason });
    throw new HindcastError(
      'engine',
      `The features are committed, but the crawler ${Name} ended as ${last?.Status}: ${reason}`,
    );
  }
  try {
    await client.send(new StartCrawlerCommand({ Name }));
    return wait({ ...state, crawlAfterMs: lastStartMs }, `the crawler ${Name}`);
  } catch (error) {
    if ((error as Error).name !== 'CrawlerRunningException') throw error;
    return wait(state, `the crawler ${Name}`);
  }
}
