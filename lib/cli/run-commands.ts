// Declares the commands that start a run.
import { type Command, Option } from 'commander';
import { repeated, wholeNumber, withDates, withVersion } from './flags';

const TRAINING_SET = ['--training-set <name>', 'optional where there is one'] as const;

const withChunks = (command: Command): Command =>
  withVersion(withDates(command))
    .option('--chunk-size-days <n>', 'days in a chunk (default: from volume and look-back)', wholeNumber)
    .option('--chunk-mode <mode>', 'cut chunks by the calendar: daily, weekly or monthly')
    .option('--concurrency <n>', 'chunks to compute at once', wholeNumber)
    .option('--overwrite', 'recompute the whole range, and accept a changed definition')
    .option('--checkpoint', 'on Spark: write each stage of a long plan to Parquet');

function asRun(command: Command, request: (flags: Record<string, unknown>) => object = (flags) => flags): void {
  command
    .option('--dry-run', 'print the plan and write nothing')
    .option('--resume <run>', 'finish an earlier run')
    .option('--skip-bronze', 'do not look for new files, unless the source has never been loaded')
    .option('--skip-silver', 'go by silver as it stands')
    .option('--skip-checks', "commit whatever the definition's checks say")
    .option('--accept-loss', 'take out the rows of a path whose files have all vanished')
    .option('--state-machine-arn <arn>', 'start this state machine, in place of --stack')
    .option('--no-wait', 'start the execution and return at once')
    .option('--direct-emr', 'with --stack: start the EMR jobs from here, without Step Functions')
    .action(async () => (await import('./backfill')).backfillCommand(request(command.optsWithGlobals())));
}

export function addRuns(program: Command): void {
  asRun(
    withChunks(program.command('backfill').description('compute the missing, stale and failed days of a range'))
      .option('--catch-up', 'in place of dates: bring the version up to today, late events included')
      .option('--max-records-per-second <n>', 'the most to send to the online store', wholeNumber)
      .option('--skip-gold', 'stop after silver')
      .option('--skip-online', 'leave the online store alone')
      .option('--bucket <name>', "checked to be the stack's lake bucket")
      .option('--code-bucket <name>', "checked to be the stack's code bucket")
      .option('--emr-app-id <id>', "checked to be the stack's application")
      .option('--emr-job-role <arn>', "checked to be the stack's job role")
      .option('--glue-crawler <name>', "checked to be the stack's crawler"),
  );
  asRun(
    withChunks(
      program
        .command('stage')
        .description("join a version's features to a training set's labels")
        .option(...TRAINING_SET),
    )
      .addOption(
        new Option('--align <how>', "where a label's features come from (default: exact)").choices([
          'exact',
          'latest',
          'previous-day',
        ]),
      )
      .option('--max-age <duration>', "how old a gold row may be, as in 7d (default: the group's ttl, or any)"),
    (flags) => ({ ...flags, action: 'stage' }),
  );
  asRun(
    withDates(
      program
        .command('promote')
        .description('add the staged groups to the training table, in one commit')
        .option(...TRAINING_SET),
    )
      .option('--feature-group <name>', 'only this group, or <group>_<version>; may be repeated', repeated)
      .option('--feature-version <name>', 'only this version')
      .option('--drop <group_version>', 'take its columns out of the table; may be repeated', repeated),
    ({ featureGroup, ...flags }) => ({ ...flags, featureGroups: featureGroup, action: 'promote' }),
  );
  withVersion(program.command('warm').description("rebuild a stack's streaming version from silver"))
    .option('--resume <run>', 'finish an earlier run')
    .option('--no-wait', 'start the execution and return at once')
    .action(async (_, command: Command) =>
      (await import('./backfill')).backfillCommand({ ...command.optsWithGlobals(), action: 'warm' }),
    );
  withVersion(
    program
      .command('unstage')
      .description('empty a staging, so that promotions pass it by')
      .option(...TRAINING_SET),
  ).action(async (_, command: Command) => (await import('./training')).unstageCommand(command.optsWithGlobals()));
}
