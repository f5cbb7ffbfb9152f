// Turns what a failed job said into a cause and a fix.
import { databaseName, ICEBERG_LAYERS } from '../../engines/spark/catalog';
import type { CheckedStack } from './checked-stack';
import type { Finding } from './findings';
import { raiseQuotaCommand } from './quota';

interface KnownFailure {
  signs: RegExp[];
  cause: string;
  remedy(stack: CheckedStack): Pick<Finding, 'fix' | 'command'>;
}

const LONGEST_DETAIL = 400;

function lakeFormationCommand({ awsCommand, settings }: CheckedStack): string {
  const principal = `DataLakePrincipalIdentifier=${settings.jobRoleArn}`;
  const grant = (resource: object): string =>
    awsCommand(
      ...['lakeformation', 'grant-permissions', '--principal', principal],
      ...['--permissions', 'ALL', '--resource', JSON.stringify(resource)],
    );
  const Name = databaseName(settings.databasePrefix, 'staging');
  return `${grant({ Database: { Name } })} && ${grant({ Table: { DatabaseName: Name, TableWildcard: {} } })}`;
}

/** The first that matches decides, so a plain denial comes after the denials that say more. */
const KNOWN: KnownFailure[] = [
  {
    signs: [/Lake ?Formation/i],
    cause: "Lake Formation governs the stack's databases, and has not let the job role in",
    remedy: (stack) => {
      const names = ICEBERG_LAYERS.map((layer) => databaseName(stack.settings.databasePrefix, layer));
      const fix = `As a data lake administrator, grant it each of ${names.join(', ')}, and their tables. For one:`;
      return { fix, command: lakeFormationCommand(stack) };
    },
  },
  {
    signs: [/\bkms:|\bKMS\b|Kms\w*Exception/],
    cause: 'a KMS key refused the job',
    remedy: () => ({
      fix: 'Mend what the key check found. The key must admit emr-serverless.amazonaws.com, the job role and you.',
    }),
  },
  {
    signs: [/maximumCapacity|MaxCapacityExceeded/i],
    cause: "the application's capacity is used up",
    remedy: () => ({ fix: 'Wait for its other jobs to end, or deploy with a higher maxVcpus.' }),
  },
  {
    signs: [/ServiceQuotaExceeded|service limit|vCPU quota/i],
    cause: "the account's vCPU quota is used up",
    remedy: (stack) => ({
      fix: "All the account's EMR Serverless applications share it. Wait for their jobs, or ask AWS to raise it.",
      command: raiseQuotaCommand(stack, 2 * Number(stack.settings.maxVcpus)),
    }),
  },
  {
    signs: [
      /exec format error/i,
      /(architecture|ARM64|aarch64).{0,80}(not |un)(supported|available)/i,
      /(not |un)support.{0,80}(architecture|ARM64|aarch64)/i,
    ],
    cause: "the release label does not run on the application's architecture",
    remedy: () => ({ fix: "Deploy with architecture: 'X86_64'." }),
  },
  {
    signs: [
      /iceberg[\w.-]*\.jar.*(not exist|not found|No such file)/i,
      /(FileNotFound|NoSuchFile).*iceberg[\w.-]*\.jar/,
      /(ClassNotFound|NoClassDef|Cannot find catalog plugin).*org.apache.iceberg/,
    ],
    cause: "Iceberg's jar is not where this release label should have it",
    remedy: () => ({
      fix: "Take any custom image or releaseLabel off the application. Else report this to Hindcast's maintainers.",
    }),
  },
  {
    signs: [
      /PYTHON_VERSION_MISMATCH|Python in worker has different version/,
      /SyntaxError|unsupported operand type\(s\) for \||'type' object is not subscriptable/,
    ],
    cause: "the job's Python is too old, or differs between its workers",
    remedy: () => ({
      fix:
        "In stack.spark.application.runtimeConfiguration, set spark-defaults' spark.pyspark.python to " +
        '/usr/bin/python3.11, and deploy.',
    }),
  },
  {
    signs: [/Connect(ion)? timed out|ConnectTimeout|UnknownHost|Unable to execute HTTP request/i],
    cause: 'the job cannot reach AWS from its subnets',
    remedy: () => ({ fix: 'Give the vpc a NAT gateway, or endpoints for S3, Glue and CloudWatch Logs.' }),
  },
  {
    signs: [/Access ?Denied|not authorized|Forbidden/i],
    cause: 'the job role was denied something',
    remedy: ({ settings }) => ({
      fix: `Look for a bucket policy, a permissions boundary or an SCP that keeps ${settings.jobRoleArn} from it.`,
    }),
  },
];

/** `text` is all that the job and EMR said, which can run to pages. */
export function explainJobFailure(stack: CheckedStack, text: string, log: string | undefined): Finding {
  const lines = text.split('\n').filter((line) => line.trim() && !line.startsWith('An error occurred while calling'));
  const shows = ({ signs }: KnownFailure, line: string): boolean => signs.some((sign) => sign.test(line));
  const known = KNOWN.find((failure) => lines.some((line) => shows(failure, line)));
  const causeLine = lines.findLast((line) => (known ? shows(known, line) : line.startsWith('Caused by: ')));
  const detail = (causeLine ?? lines[0])?.replace(/^(Caused by)?: /, '').slice(0, LONGEST_DETAIL);
  if (known) {
    return { status: 'failure', message: `The job failed: ${known.cause}.`, detail, ...known.remedy(stack), log };
  }
  const fix = log ? 'Read its log.' : 'No job was started, so there is no log. Mend what the error names.';
  return { status: 'failure', message: 'The job failed, for a cause that Hindcast does not know.', detail, fix, log };
}
