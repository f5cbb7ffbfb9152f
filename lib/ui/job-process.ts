// One run of the page's. Its argument is the options, as JSON, and it reports to the server that forked it.

import { backfill } from '../api/backfill';
import { explain } from '../errors';
import { accountOf } from '../text/accounts';
import { asFlag } from '../text/command-line';
import type { JobMessage } from './jobs';
import { killWithChildren } from './process-group';

// The callback takes the error of a server that has just gone.
const send = (message: JobMessage): unknown => process.send?.(message, () => {});

process.on('disconnect', () => killWithChildren(process.pid));
backfill({ ...JSON.parse(process.argv[2] ?? ''), onProgress: send }, asFlag)
  .then(
    (result) => send({ kind: 'ended', account: accountOf(result) }),
    (error) => send({ kind: 'ended', error: explain(error).message }),
  )
  .finally(() => process.channel?.unref());
