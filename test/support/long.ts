// Tests that do not fit into the time that CI has on two cores. Outside `npm run test:long`, not-run.js lists them by
// name.
import { LONG_MARK } from './not-run';

const IS_LONG = Boolean(process.env.HINDCAST_LONG);

export function longTest(name, body) {
  if (IS_LONG) test(name, body);
  else test.todo(LONG_MARK + name);
}

/** For a test that does more in the long run, where `name` says what. Call it outside any test or hook. */
export function ifLong<T>(name: string, long: T, usual: T): T {
  if (!IS_LONG) test.todo(LONG_MARK + name);
  return IS_LONG ? long : usual;
}
