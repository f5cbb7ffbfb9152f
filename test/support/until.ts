import { setTimeout as sleep } from 'node:timers/promises';

export async function until(isSo) {
  for (let tries = 0; !(await isSo()); tries++) {
    if (tries > 3000) throw new Error(`Never came true: ${isSo}`);
    await sleep(20);
  }
}
