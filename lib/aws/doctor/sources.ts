import { HeadObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { landingFolder } from '../../definitions/landing';
import { type Source, storedSources } from '../../definitions/model';
import { splitGlob } from '../../lake/bronze';
import { splitUri } from '../../lake/s3';
import { s3FolderOf } from '../../sources/tables/catalog';
import type { DeployedStack } from '../deployed-stack';
import { glueTables } from '../glue-tables';
import { ignoring } from '../ignoring';
import type { CheckedStack } from './checked-stack';
import { checking, type Finding, needing, ok } from './findings';
import { keyStateProblem } from './key';
import { describeKey, keyObstacle, readKeyPolicy, refusedByRole, roleStatement } from './role-access';
import { type Sample, type SampledFile, sampleFiles } from './sample-files';

class SourceCheck {
  private readonly s3: S3Client;
  private readonly name: string;

  constructor(
    private readonly stack: CheckedStack,
    private readonly deployment: DeployedStack,
    private readonly source: Source,
  ) {
    this.s3 = new S3Client({ ...stack.aws, followRegionRedirects: true });
    this.name = source.name;
  }

  async run(): Promise<Finding[]> {
    const findings: Finding[] = [];
    for (const path of this.source.paths) {
      findings.push(...(await checking(`${this.name}'s path ${path}`, () => this.checkPath(path))));
    }
    return findings;
  }

  /** Undefined where the bucket does not exist. */
  private sample(path: string): Promise<Sample | undefined> {
    return ignoring('NoSuchBucket', sampleFiles(this.s3, path));
  }

  private async checkPath(path: string): Promise<Finding | Finding[]> {
    const sample = await this.sample(path);
    if (!sample) {
      const message = `${this.name}: the bucket of ${path} does not exist.`;
      return { status: 'failure', message, fix: `Correct sources.${this.name}.path, and deploy.` };
    }
    const { files, isWhole } = sample;
    if (files.length === 0) return this.noFiles(path, sample);
    const archived = files.filter(({ archivedIn }) => archivedIn);
    const file = files.find(({ archivedIn }) => !archivedIn);
    const problems: Finding[] = [];
    if (archived[0]) {
      problems.push(await this.archived(archived[0], `${archived.length} of ${files.length} files seen`));
    }
    if (file) problems.push(...(await checking(`whether jobs can read ${file.uri}`, () => this.checkAccess(file.uri))));
    if (problems.length > 0) return problems;
    const count = `${isWhole ? '' : 'at least '}${files.length} ${files.length === 1 ? 'file' : 'files'}`;
    return ok(`${this.name}: ${path} has ${count}, and the job role may read there.`);
  }

  private async noFiles(path: string, { other, isWhole }: Sample): Promise<Finding> {
    const { base } = splitGlob(path);
    const seen = other ? ` There are others, such as ${other}.` : '';
    if (!isWhole) {
      return {
        status: 'unchecked',
        message: `${this.name}: none of the first files under ${base} matches ${path}.${seen}`,
        fix: 'Run a backfill with --dry-run, which lists them all.',
      };
    }
    const hasOtherInput = await this.hasOtherInput(path);
    const isFolder = path.includes('*') || !/\.\w+$/.test(path);
    const upload = isFolder ? ['sync', 'FOLDER', base] : ['cp', 'FILE', path];
    return {
      status: hasOtherInput ? 'warning' : 'failure',
      message: `${this.name}: no file matches ${path}.${seen}`,
      fix: `Upload the files, or correct sources.${this.name}.path and deploy.`,
      command: this.stack.awsCommand('s3', ...upload),
    };
  }

  /** A run refuses a source only where it has no file at all. */
  private async hasOtherInput(emptyPath: string): Promise<boolean> {
    const { project, landingRoot } = this.deployment;
    const reads = ({ name }: Source): boolean => name === this.name;
    if (project.versions.some(({ streaming, sources }) => streaming && sources.some(reads))) return true;
    const others = [landingRoot + landingFolder(this.name), ...this.source.paths.filter((path) => path !== emptyPath)];
    for (const path of others) {
      const sample = await this.sample(path);
      if (sample && sample.files.length > 0) return true;
    }
    return false;
  }

  /** A run does not read again what it has loaded. */
  private async archived({ uri, archivedIn }: SampledFile, share: string): Promise<Finding> {
    const { commit } = await needing('dynamodb:Query', this.deployment.ledger.source(this.name));
    const { Bucket, Key } = splitUri(uri);
    const days = archivedIn === 'INTELLIGENT_TIERING' ? '{}' : 'Days=7';
    const flags = ['--bucket', Bucket, '--key', Key, '--restore-request', days];
    return {
      status: commit > 0 ? 'warning' : 'failure',
      message: `${this.name}: jobs cannot read archived files, and ${uri} is in ${archivedIn} (${share}).`,
      fix: `Restore those that ${commit > 0 ? 'have not been loaded' : 'the backfill needs'}, or narrow the path.`,
      command: this.stack.awsCommand('s3api', 'restore-object', ...flags),
    };
  }

  private async checkAccess(uri: string): Promise<Finding[]> {
    const { Bucket, Key } = splitUri(uri);
    const { partition, settings } = this.stack;
    const object = `arn:${partition}:s3:::${Bucket}/${Key}`;
    const refused = await refusedByRole(this.stack, settings.jobRoleArn, ['s3:GetObject'], object);
    if (refused.length > 0) {
      const fix = `Deploy again. Else look for a permissions boundary or an SCP that limits ${settings.jobRoleArn}.`;
      return [{ status: 'failure', message: `${this.name}: the job role may not read ${uri}.`, fix }];
    }
    const head = await needing('s3:GetObject', this.s3.send(new HeadObjectCommand({ Bucket, Key })));
    // A listing does not tell these from the class's other tiers.
    if (head.ArchiveStatus) return [await this.archived({ uri, archivedIn: 'INTELLIGENT_TIERING' }, 'an archive tier')];
    return head.SSEKMSKeyId ? this.checkFileKey(uri, head.SSEKMSKeyId) : [];
  }

  private async checkFileKey(uri: string, arn: string): Promise<Finding[]> {
    const description = await describeKey(this.stack, arn);
    if (description.KeyManager !== 'CUSTOMER') return [];
    const stateProblem = keyStateProblem(this.stack, description);
    if (stateProblem) return [{ ...stateProblem, message: `${this.name}: ${stateProblem.message}` }];
    const { jobRoleArn } = this.stack.settings;
    const key = await readKeyPolicy(this.stack, arn);
    const obstacle = await keyObstacle(this.stack, key, jobRoleArn, ['kms:Decrypt']);
    if (!obstacle) return [];
    const message = `${this.name}: ${uri} is under the key ${arn}, which the job role may not use.`;
    if (obstacle === 'role') {
      const fix = `Deploy with bronze: { ${this.name}: { bucket, path } }, where the bucket has its encryptionKey.`;
      return [{ status: 'failure', message, fix }];
    }
    const statement = JSON.stringify(roleStatement(jobRoleArn, ['kms:Decrypt']));
    return [{ status: 'failure', message, fix: `Add this to the key's policy: ${statement}` }];
  }
}

async function checkSource(stack: CheckedStack, deployment: DeployedStack, source: Source): Promise<Finding[]> {
  const { table } = source;
  if (table === undefined) return new SourceCheck(stack, deployment, source).run();
  const folder = s3FolderOf(table, await glueTables(stack.aws).table(table));
  return new SourceCheck(stack, deployment, { ...source, paths: [folder] }).run();
}

export const checkSources = (stack: CheckedStack): Promise<Finding[]> =>
  checking('the sources', async () => {
    const deployment = await stack.deployment();
    const findings: Finding[] = [];
    for (const source of storedSources(deployment.project)) {
      findings.push(...(await checking(`the source ${source.name}`, () => checkSource(stack, deployment, source))));
    }
    return findings;
  });
