import { GetCrawlerCommand, GlueClient, StartCrawlerCommand } from '@aws-sdk/client-glue';
import { BronzeTable } from '../../../aws/catalog/bronze-table';
import { exportsChangedMs } from '../../../aws/catalog/exports';
import type { DeployedStack } from '../../../aws/deployed-stack';
import { NO_CRAWLER } from '../../../aws/settings';
import { report } from '../../../aws/telemetry';
import { HindcastError, messageOf } from '../../../errors';
import { fileSources } from '../../../sources/kinds';
import { readerOf } from '../../target';
import type { ExecutionState } from './state';
import { done, wait } from './step';

function fail(deployment: DeployedStack, { run }: ExecutionState, what: string, reason: string): never {
  report(deployment, run, 'crawler failed', { CrawlerFailures: 1 }, { error: reason });
  throw new HindcastError('engine', `The features are committed, but ${what}: ${reason}`, { quotes: reason });
}

async function catalogBronze(deployment: DeployedStack, state: ExecutionState): Promise<ExecutionState> {
  const warnings = new Set(state.summary.warnings);
  for (const source of fileSources(readerOf(deployment, state.run))) {
    try {
      for (const warning of await new BronzeTable(deployment, source).update()) warnings.add(warning);
    } catch (error) {
      // Any other error may pass, and the step is retried.
      if (!/^AccessDenied/.test((error as Error).name)) throw error;
      fail(deployment, state, `the files of ${source.name} could not be catalogued`, messageOf(error));
    }
  }
  return { ...state, summary: { ...state.summary, warnings: [...warnings] } };
}

/**
 * Sees to it that a crawl has succeeded since exports last changed, and is called until one has. StartCrawler returns
 * no id, so a crawl is known by its start time. Someone else's crawl is waited out, and serves if it is late enough.
 */
async function crawlExports(deployment: DeployedStack, state: ExecutionState): Promise<ExecutionState> {
  const changedMs = await exportsChangedMs(deployment);
  if (changedMs === undefined) return done(state);
  const Name = deployment.settings.crawlerName;
  const client = new GlueClient(deployment.aws);
  const { State, LastCrawl: last } = (await client.send(new GetCrawlerCommand({ Name }))).Crawler ?? {};
  const lastStartMs = last?.StartTime?.getTime() ?? 0;
  const hasStarted = state.crawlAfterMs !== undefined;
  if (!hasStarted && last?.Status === 'SUCCEEDED' && lastStartMs >= changedMs) return done(state);
  if (State !== 'READY' || lastStartMs === state.crawlAfterMs) return wait(state, `the crawler ${Name}`);

  if (hasStarted) {
    if (last?.Status === 'SUCCEEDED') return done(state);
    fail(deployment, state, `the crawler ${Name} ended as ${last?.Status}`, last?.ErrorMessage ?? 'it gave no reason');
  }
  try {
    await client.send(new StartCrawlerCommand({ Name }));
    return wait({ ...state, crawlAfterMs: lastStartMs }, `the crawler ${Name}`);
  } catch (error) {
    if ((error as Error).name !== 'CrawlerRunningException') throw error;
    return wait(state, `the crawler ${Name}`);
  }
}

/** Brings Athena's tables of bronze and of exports up to date. */
export async function crawl(deployment: DeployedStack, state: ExecutionState): Promise<ExecutionState> {
  if (deployment.settings.crawlerName === NO_CRAWLER || state.run.request.skipBronze) return done(state);
  return crawlExports(deployment, await catalogBronze(deployment, state));
}
