// Declares the commands. Each loads its code only when it runs, which keeps `--help` quick.
import { Command, InvalidArgumentError, Option } from 'commander';

function wholeNumber(text: string): number {
  if (!/^-?\d+$/.test(text)) throw new InvalidArgumentError('Give a whole number.');
  return Number(text);
}

const repeated = (value: string, earlier: string[] = []): string[] => [...earlier, value];

const AS_OF = ['--as-of <commit|tag>', 'read as of a commit or a tag'] as const;
const REPORT = ['--output <file>', 'write a self-contained .html report'] as const;

const withVersion = (command: Command): Command =>
  command
    .option('--feature-group <name>', 'the group, or <group>_<version> for both; optional where there is one')
    .option('--feature-version <name>', 'the version; optional where there is one');

const withDates = (command: Command): Command =>
  command
    .option('--start-date <day>', 'the first UTC day, as YYYY-MM-DD')
    .option('--end-date <day>', 'the last day, included');

function addBackfill(program: Command): void {
  withVersion(
    withDates(program.command('backfill').description('compute the missing, stale and failed days of a range')),
  )
    .option('--chunk-size-days <n>', 'days in a chunk (default: from volume and look-back)', wholeNumber)
    .option('--chunk-mode <mode>', 'cut chunks by the calendar: daily, weekly or monthly')
    .option('--concurrency <n>', 'chunks to compute at once', wholeNumber)
    .option('--catch-up', 'in place of dates: bring the version up to today, late events included')
    .option('--max-records-per-second <n>', 'the most to send to the online store', wholeNumber)
    .option('--overwrite', 'recompute the whole range, and accept a changed definition')
    .option('--dry-run', 'print the plan and write nothing')
    .option('--resume <run>', 'finish an earlier run')
    .option('--skip-bronze', 'do not look for new files, unless the source has never been loaded')
    .option('--skip-silver', 'compute from silver as it stands')
    .option('--skip-gold', 'stop after silver')
    .option('--skip-online', 'leave the online store alone')
    .option('--skip-checks', "commit whatever the definition's checks say")
    .option('--state-machine-arn <arn>', 'start this state machine, in place of --stack')
    .option('--no-wait', 'start the execution and return at once')
    .option('--direct-emr', 'with --stack: start the EMR jobs from here, without Step Functions')
    .option('--bucket <name>', "checked to be the stack's lake bucket")
    .option('--code-bucket <name>', "checked to be the stack's code bucket")
    .option('--emr-app-id <id>', "checked to be the stack's application")
    .option('--emr-job-role <arn>', "checked to be the stack's job role")
    .option('--glue-crawler <name>', "checked to be the stack's crawler")
    .action(async (_, command: Command) => (await import('./backfill')).backfillCommand(command.optsWithGlobals()));
}

function addReaders(program: Command): void {
  withVersion(
    withDates(program.command('status').description("show each version's days by state, and the latest runs")),
  ).action(async (_, command: Command) => (await import('./status')).statusCommand(command.optsWithGlobals()));
  withDates(program.command('export').description('write a table to a file'))
    .argument('<table>', 'such as gold.<group>_<version>, silver.<source> or rejects.<source>')
    .requiredOption('--output <file>', 'a .csv, .jsonl or .parquet file')
    .option(...AS_OF)
    .action(async (table: string, _, command: Command) =>
      (await import('./export')).exportCommand({ ...command.optsWithGlobals(), table }),
    );
  program
    .command('query')
    .description('run read-only SQL over the tables')
    .argument('<sql>')
    .option(...AS_OF)
    .action(async (sql: string, _, command: Command) =>
      (await import('./query')).queryCommand(sql, command.optsWithGlobals()),
    );
}

function addChecks(program: Command): void {
  withVersion(program.command('get').description("show an entity's online record"))
    .requiredOption('--entity <column=value>', 'repeat it for each column of the entity', repeated)
    .action(async (_, command: Command) => (await import('./get')).getCommand(command.optsWithGlobals()));
  withVersion(withDates(program.command('verify').description('check a version, and exit 1 with what fails')))
    .option('--online', 'compare the online store with gold, in place of checking gold')
    .option('--sample <n>', 'how many rows or entities to look at closely (default: 1000)', wholeNumber)
    .option('--full', 'with --online: every entity, and records that gold does not have')
    .action(async (_, command: Command) => (await import('./verify')).verifyCommand(command.optsWithGlobals()));
  program
    .command('diagnose')
    .description('say why a run failed, and how to resume it')
    .argument('[run]', "a run's id or an execution's name (default: the latest that failed)")
    .action(async (run: string | undefined, _, command: Command) =>
      (await import('./diagnose')).diagnoseCommand(run, command.optsWithGlobals()),
    );
}

function addComparisons(program: Command): void {
  withVersion(withDates(program.command('stats').description("show each feature's statistics")))
    .argument('[version]', 'such as v1, <group>_v1 or v1@<commit|tag>')
    .option(...AS_OF)
    .option('--by-day', 'print a row for each day')
    .option(...REPORT)
    .action(async (table: string | undefined, _, command: Command) =>
      (await import('./compare')).statsCommand({ ...command.optsWithGlobals(), table }),
    );
  withDates(program.command('diff').description('compare two versions, or two commits of one'))
    .argument('<before>', 'such as v1, <group>_v1 or v1@<commit|tag>')
    .argument('[after]', 'the same (default: that version as it is now)')
    .option('--feature-group <name>', 'the group; optional where there is one')
    .option(...REPORT)
    .action(async (before: string, after: string | undefined, _, command: Command) =>
      (await import('./compare')).diffCommand({ ...command.optsWithGlobals(), before, after }),
    );
}

function addCommits(program: Command): void {
  const commands = (): Promise<typeof import('./commits')> => import('./commits');
  program
    .command('history <table>')
    .description("list a table's commits")
    .action(async (table: string, _, command: Command) =>
      (await commands()).historyCommand({ ...command.optsWithGlobals(), table }),
    );
  program
    .command('tag <table> <name>')
    .description('name a commit, and keep it from vacuum')
    .option('--as-of <commit|tag>', 'the commit (default: the latest)')
    .option('--delete', 'remove the tag')
    .action(async (table: string, name: string, _, command: Command) =>
      (await commands()).tagCommand({ ...command.optsWithGlobals(), table, name }),
    );
  withDates(program.command('rollback <table>').description('put days of a gold table back as they were'))
    .option('--to <commit|tag>', "as they were then (default: before each day's last change)")
    .option('--dry-run', 'print what would change')
    .option('--skip-online', 'leave the online store alone')
    .action(async (table: string, _, command: Command) =>
      (await commands()).rollbackCommand({ ...command.optsWithGlobals(), table }),
    );
  program
    .command('vacuum [table]')
    .description('remove data that no recent commit and no tag needs')
    .option('--keep-days <n>', 'keep tables readable as they were in this many days (default: 7)', wholeNumber)
    .option('--dry-run', 'print what would be removed')
    .action(async (table: string | undefined, _, command: Command) =>
      (await commands()).vacuumCommand({ ...command.optsWithGlobals(), table }),
    );
  program
    .command('lock')
    .description('record the versions in hindcast.lock.json')
    .option('--accept <group_version>', "accept a version's change; may be repeated", repeated)
    .option('--lock-file <file>', 'default: hindcast.lock.json beside the definitions')
    .action(async (_, command: Command) => (await commands()).lockCommand(command.optsWithGlobals()));
}

export function buildProgram(): Command {
  const program = new Command('hindcast')
    .description('Recompute ML features over history, exactly.')
    .version((require('hindcast/package.json') as { version: string }).version)
    .option('--config <file>', 'the definitions (default: the nearest hindcast.config.ts, .json or .yaml)')
    .option('--lake <folder>', 'the local lake (default: .hindcast beside the definitions)')
    .addOption(new Option('--engine <name>', 'what computes (default: duckdb)').choices(['duckdb', 'spark']))
    .option('--master <url>', 'with Spark: an existing cluster')
    .option('--spark-conf <key=value>', 'with Spark: a setting; may be repeated', repeated)
    .option('--memory-limit <size>', 'what the engine may hold before it spills to disk (default: 1200MB)')
    .option('--stack <name>', 'act on a deployed stack')
    .option('--region <name>', 'the AWS region')
    .option('--profile <name>', 'the AWS profile')
    .option('--json', 'print one JSON value on stdout')
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError('Add --help to see the usage.')
    .exitOverride();
  addBackfill(program);
  addReaders(program);
  addChecks(program);
  addComparisons(program);
  addCommits(program);
  return program;
}
