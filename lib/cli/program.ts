// Declares the commands. Each loads its code only when it runs, which keeps `--help` quick.
import type { Command } from 'commander';
import { AS_OF, fieldList, HindcastCommand, REPORT, repeated, wholeNumber } from './flags';
import { addRuns } from './run-commands';

function addReaders(program: HindcastCommand): void {
  program
    .command('status')
    .description("show each version's days by state, and the latest runs")
    .dateOptions()
    .versionOptions()
    .action(async (_, command: Command) => {
      const { statusCommand } = await import('./status');
      await statusCommand(command.optsWithGlobals());
    });
  program
    .command('export')
    .description('write a table to a file')
    .dateOptions()
    .argument('<table>', 'such as gold.<group>_<version>, silver.<source> or rejects.<source>')
    .requiredOption('--output <file>', 'a .csv, .jsonl or .parquet file')
    .option(...AS_OF)
    .action(async (table: string, _, command: Command) => {
      const { exportCommand } = await import('./export');
      await exportCommand({ ...command.optsWithGlobals(), table });
    });
  program
    .command('query')
    .description('run read-only SQL over the tables')
    .argument('<sql>')
    .option(...AS_OF)
    .action(async (sql: string, _, command: Command) => {
      const { queryCommand } = await import('./query');
      await queryCommand(sql, command.optsWithGlobals());
    });
}

function addChecks(program: HindcastCommand): void {
  program
    .command('get')
    .description("show an entity's online record")
    .versionOptions()
    .requiredOption('--entity <column=value>', 'repeat it for each column of the entity', repeated)
    .action(async (_, command: Command) => {
      const { getCommand } = await import('./get');
      await getCommand(command.optsWithGlobals());
    });
  program
    .command('verify')
    .description('check a version, and exit 1 with what fails')
    .dateOptions()
    .versionOptions()
    .option('--online', 'compare the online store with gold, in place of checking gold')
    .option('--sample <n>', 'how many rows or entities to look at closely (default: 1000)', wholeNumber)
    .option('--full', 'with --online: every entity, and records that gold does not have')
    .action(async (_, command: Command) => {
      const { verifyCommand } = await import('./verify');
      await verifyCommand(command.optsWithGlobals());
    });
  program
    .command('diagnose')
    .description('say why a run failed, and how to resume it')
    .argument('[run]', "a run's id or an execution's name (default: the latest that failed)")
    .action(async (run: string | undefined, _, command: Command) => {
      const { diagnoseCommand } = await import('./diagnose');
      await diagnoseCommand(run, command.optsWithGlobals());
    });
  program
    .command('doctor')
    .description('check a deployed stack before its first backfill, and exit 1 with what will fail')
    .option('--smoke', 'also run a small job that writes and reads a scratch Iceberg table')
    .action(async (_, command: Command) => {
      const { doctorCommand } = await import('./doctor');
      await doctorCommand(command.optsWithGlobals());
    });
}

function addComparisons(program: HindcastCommand): void {
  program
    .command('stats')
    .description("show each feature's statistics")
    .dateOptions()
    .versionOptions()
    .argument('[version]', 'such as v1, <group>_v1 or v1@<commit|tag>')
    .option(...AS_OF)
    .option('--by-day', 'print a row for each day')
    .option(...REPORT)
    .action(async (table: string | undefined, _, command: Command) => {
      const { statsCommand } = await import('./compare');
      await statsCommand({ ...command.optsWithGlobals(), table });
    });
  program
    .command('diff')
    .description('compare two versions, or two commits of one')
    .dateOptions()
    .argument('<before>', 'such as v1, <group>_v1 or v1@<commit|tag>')
    .argument('[after]', 'the same (default: that version as it is now)')
    .option('--feature-group <name>', 'the group; optional where there is one')
    .option(...REPORT)
    .action(async (before: string, after: string | undefined, _, command: Command) => {
      const { diffCommand } = await import('./compare');
      await diffCommand({ ...command.optsWithGlobals(), before, after });
    });
}

function addCommits(program: HindcastCommand): void {
  program
    .command('history <table>')
    .description("list a table's commits")
    .action(async (table: string, _, command: Command) => {
      const { historyCommand } = await import('./commits');
      await historyCommand({ ...command.optsWithGlobals(), table });
    });
  program
    .command('tag <table> <name>')
    .description('name a commit, and keep it from vacuum')
    .option('--as-of <commit|tag>', 'the commit (default: the latest)')
    .option('--delete', 'remove the tag')
    .action(async (table: string, name: string, _, command: Command) => {
      const { tagCommand } = await import('./commits');
      await tagCommand({ ...command.optsWithGlobals(), table, name });
    });
  program
    .command('rollback <table>')
    .description('put days of a table back as they were; without dates, undo a promotion')
    .dateOptions()
    .option('--to <commit|tag>', "as they were then (default: before each day's last change)")
    .option('--dry-run', 'print what would change')
    .option('--skip-online', 'leave the online store alone')
    .action(async (table: string, _, command: Command) => {
      const { rollbackCommand } = await import('./commits');
      await rollbackCommand({ ...command.optsWithGlobals(), table });
    });
  program
    .command('vacuum [table]')
    .description('remove data that no recent commit and no tag needs')
    .option('--keep-days <n>', 'keep tables readable as they were in this many days (default: 7)', wholeNumber)
    .option('--dry-run', 'print what would be removed')
    .action(async (table: string | undefined, _, command: Command) => {
      const { vacuumCommand } = await import('./commits');
      await vacuumCommand({ ...command.optsWithGlobals(), table });
    });
  program
    .command('lock')
    .description('record the versions in hindcast.lock.json')
    .option('--accept <group_version>', "accept a version's change; may be repeated", repeated)
    .option('--lock-file <file>', 'default: hindcast.lock.json beside the definitions')
    .action(async (_, command: Command) => {
      const { lockCommand } = await import('./commits');
      lockCommand(command.optsWithGlobals());
    });
}

function addInputs(program: HindcastCommand): void {
  program
    .command('init [files...]')
    .description('write a project; with sample files, a folder or a table, draft its definitions')
    .option('--table <database.table>', 'a Glue table to draft from')
    .option('--time <field>', 'when an event happened (default: guessed)')
    .option('--entity <fields>', 'whom the features are about, with commas between (default: guessed)', fieldList)
    .option('--id <fields>', 'what makes rows one event, or none (default: guessed)', fieldList)
    .option('--order <fields>', 'in a change feed: which row of an id wins (default: guessed)', fieldList)
    .option('--folder <folder>', 'where to write (default: here)')
    .choiceOption('--date-order <order>', 'for dates such as 03/04/2025', ['day-first', 'month-first'])
    .choiceOption('--decimal <mark>', 'for numbers such as 1,234', ['.', ','])
    .action(async (files: string[], _, command: Command) => {
      const { initCommand } = await import('./init');
      await initCommand({ ...command.optsWithGlobals(), files });
    });
  program
    .command('import <files...>')
    .description("land files, or folders of them, in a source's bronze, tidied")
    .option('--source <name>', 'optional where there is one')
    .option('--replace', 'take out earlier imports of files with the same names')
    .option('--dry-run', 'read the files and write nothing')
    .action(async (files: string[], _, command: Command) => {
      const { importCommand } = await import('./import');
      await importCommand({ ...command.optsWithGlobals(), files });
    });
}

function addJoin(program: HindcastCommand): void {
  program
    .command('join <file>')
    .description("give each of a file's rows its features, as they were at its own time")
    .requiredOption('--time <column>', "the file's column with each row's time")
    .requiredOption('--feature-group <group_version>', 'whose features to add; may be repeated', repeated)
    .option(
      '--key <key=column>',
      "the file's column for one of a group's, as in card_id=buyer; may be repeated",
      repeated,
    )
    .requiredOption('--output <file>', 'a .csv, .jsonl or .parquet file')
    .option('--timezone <zone>', 'of times that have no offset (default: UTC)')
    .option('--time-format <pattern>', 'of times that are text, as in %d/%m/%Y (default: recognised)')
    .option('--features-only', "leave the file's own columns out")
    .option('--skip-silver', 'go by silver as it stands, and load no new files')
    .option('--file-name <text>', 'what messages call the file (default: its path)')
    .action(async (file: string, _, command: Command) => {
      const { joinCommand } = await import('./join');
      await joinCommand({ ...command.optsWithGlobals(), file });
    });
}

function addStream(program: HindcastCommand): void {
  program
    .command('stream')
    .description('turn local events into gold rows, as JSON Lines, and online records')
    .versionOptions()
    .requiredOption(
      '--input <[source=]file|->',
      'any file that a source takes, or JSON Lines on stdin; may be repeated',
      repeated,
    )
    .option('--allowed-lateness <duration>', "how far out of order events may be (default: the version's, or 10s)")
    .option('--state <file>', 'go on from this file, and save to it at the end')
    .option('--cold', 'start with empty windows, and not from silver')
    .option('--keep', 'add the records to bronze')
    .option('--skip-online', 'leave the online store alone')
    .action(async (_, command: Command) => {
      const { streamCommand } = await import('./stream');
      await streamCommand(command.optsWithGlobals());
    });
}

export function buildProgram(): Command {
  const program = new HindcastCommand('hindcast')
    .description('Recompute ML features over history, exactly.')
    .version((require('hindcast/package.json') as { version: string }).version)
    .option('--config <file>', 'the definitions (default: the nearest hindcast.config.ts, .json or .yaml)')
    .option('--lake <folder>', 'the local lake (default: .hindcast beside the definitions)')
    .choiceOption('--engine <name>', 'what computes (default: duckdb)', ['duckdb', 'spark'])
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
  addInputs(program);
  addRuns(program);
  addJoin(program);
  addStream(program);
  addReaders(program);
  addChecks(program);
  addComparisons(program);
  addCommits(program);
  program
    .command('ui')
    .description('serve the web page, on this machine alone')
    .option('--port <n>', 'default: any free one', wholeNumber)
    .action(async (_, command: Command) => {
      const { uiCommand } = await import('./ui');
      await uiCommand(command.optsWithGlobals());
    });
  return program;
}
