import { mkdtempSync, realpathSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export default function setup() {
  process.env.HINDCAST_TEST_TMP = realpathSync(mkdtempSync(join(tmpdir(), 'hindcast-test-')));
  // Far from UTC, with a half-hour clock change, so that any use of the machine's zone shows.
  process.env.TZ = 'Australia/Lord_Howe';
}
