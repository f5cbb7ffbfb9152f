import { rmSync } from 'node:fs';

export default function teardown() {
  rmSync(process.env.HINDCAST_TEST_TMP, { recursive: true, force: true });
}
