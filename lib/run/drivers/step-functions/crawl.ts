import { GetCrawlerCommand, GlueClient, StartCrawlerCommand } from '@aws-sdk/client-glue';
import { BronzeTable } from '../../../aws/catalog/bronze-table';
import { exportsChangedMs } from '../../../aws/catalog/exports';
import type { DeployedStack } from '../../../aws/deployed-stack';
import { NO_CRAWLER } from '../../../aws/settings';
import { report } from '../../../aws/telemetry';
import { HindcastError, messageOf } from '../../../errors';
import { fileSources } from '../../../sources/kinds';
import type { Job } from '../../job';
import type { ExecutionState } from './state';
import { done, logSubjectOf, wait } from './step';

function fail(stack: DeployedStack, job: Job, what: string, reason: string): never {
  report(stack, logSubjectOf(job), 'crawler failed', { CrawlerFailures: 1 }, { error: reason });
  throw new HindcastError('engine', `The features are committed, but ${what}: ${reason}`, { quotes: reason });
}

async function catalogBronze(stack: DeployedStack, job: Job, state: ExecutionState): Promise<ExecutionState> {
  const warnings = new Set(state.summary.warnings);
  for (const source of fileSources(job.reader)) {
    try {
      for (const warning of await new BronzeTable(stack, source).update()) warnings.add(warning);
    } catch (error) {
      // Any other error may pass, and the step is retried.
      if (!(error as Error).name.startsWith('AccessDenied')) throw error;
      fail(stack, job, `the files of ${source.name} could not be catalogued`, messageOf(error));
    }
  }
  return { ...state, summary: { ...state.summary, warnings: [...warnings] } };
}

/**
 * Sees to it that a crawl has succeeded since exports last changed, and is called until one has. StartCrawler returns
 * no id, so a crawl is known by its start time. Someone else's crawl is waited out, and serves if it is late enough.
 */
async function crawlExports(stack: DeployedStack, job: Job, state: ExecutionState): Promise<ExecutionState> {
  const changedMs = await exportsChangedMs(stack);
  if (changedMs === undefined) return done(state);
  const Name = stack.settings.crawlerName;
  const client = new GlueClient(stack.aws);
  const { State, LastCrawl: last } = (await client.send(new GetCrawlerCommand({ Name }))).Crawler ?? {};
  const lastStartMs = last?.StartTime?.getTime() ?? 0;
  const hasStarted = state.crawlAfterMs !== undefined;
  if (!hasStarted && last?.Status === 'SUCCEEDED' && lastStartMs >= changedMs) return done(state);
  if (State !== 'READY' || lastStartMs === state.crawlAfterMs) return wait(state, `the crawler ${Name}`);

  if (hasStarted) {
    if (last?.Status === 'SUCCEEDED') return done(state);
    fail(stack, job, `the crawler ${Name} ended as ${last?.Status}`, last?.ErrorMessage ?? 'it gave no reason');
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
export async function crawl(stack: DeployedStack, job: Job, state: ExecutionState): Promise<ExecutionState> {
  if (stack.settings.crawlerName === NO_CRAWLER || !job.updatesCatalog) return done(state);
  const catalogued = await catalogBronze(stack, job, state);
  return crawlExports(stack, job, catalogued);
}
