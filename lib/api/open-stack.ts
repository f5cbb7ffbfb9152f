import { openStackSite } from '../aws/deployed-stack';
import { stackOutputs } from '../aws/outputs';
import { readSettings } from '../aws/settings';
import { queryAthena } from '../engines/athena';
import { EmrLauncher } from '../engines/spark/emr-launcher';
import { SparkEngine } from '../engines/spark/spark-engine';
import { newOwner } from '../lake/process-owner';
import type { AwsOptions } from '../lake/s3';
import { fitConcurrency, sizeJob } from '../planning/sizing';
import { sparkEstimate } from '../run/spark-jobs';
import { deployedRecords } from '../streaming/deployed/deployed-records';
import { StateTable } from '../streaming/deployed/state-table';
import { type Workspace, withEngine } from '../workspace/workspace';

/** A deployed stack, driven from this process: its ledger, its EMR application, and Athena for queries. */
export async function openStack(
  stack: string,
  aws: AwsOptions,
  memoryLimit: string,
  concurrency = 1,
): Promise<Workspace> {
  const outputs = await stackOutputs(stack, aws);
  const site = await openStackSite(readSettings(outputs), aws, newOwner());
  const maxVcpus = Number(site.settings.maxVcpus);
  const atOnce = fitConcurrency(Array(concurrency).fill(sizeJob(0, maxVcpus)), maxVcpus, concurrency);
  const workspace = withEngine(
    site,
    async () => new SparkEngine(new EmrLauncher(site.emr, site.s3, atOnce), site.catalog, memoryLimit),
  );
  return {
    ...workspace,
    mostAtOnce: atOnce,
    query: (sql, tables) => queryAthena(aws, site.settings, sql, tables),
    deployedRecords: (version, group) => deployedRecords(new StateTable(outputs('stateTable'), aws), version, group),
    estimate: (plan, request) => sparkEstimate(site.settings, plan, request),
  };
}
