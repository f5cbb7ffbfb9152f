import { openDeployedStack } from '../aws/deployed-stack';
import { stackOutputs } from '../aws/outputs';
import { readSettings } from '../aws/settings';
import { queryAthena } from '../engines/athena';
import { EmrLauncher } from '../engines/spark/emr-launcher';
import { SparkEngine } from '../engines/spark/spark-engine';
import { newOwner } from '../lake/process-owner';
import type { AwsOptions } from '../lake/s3';
import { fitConcurrency, sizeJob } from '../planning/sizing';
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
  const deployment = await openDeployedStack(readSettings(outputs), aws, newOwner());
  const maxVcpus = Number(deployment.settings.maxVcpus);
  const atOnce = fitConcurrency(Array(concurrency).fill(sizeJob(0, maxVcpus)), maxVcpus, concurrency);
  const workspace = withEngine(
    deployment,
    async () =>
      new SparkEngine(
        new EmrLauncher(deployment.emr, deployment.s3, atOnce),
        deployment.catalog,
        memoryLimit,
        deployment.bronze,
      ),
  );
  return {
    ...workspace,
    mostAtOnce: atOnce,
    query: (sql, tables) => queryAthena(aws, deployment.settings, sql, tables),
    deployedRecords: (version, group) => deployedRecords(new StateTable(outputs('stateTable'), aws), version, group),
    cluster: deployment.settings,
  };
}
