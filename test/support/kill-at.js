// Preloaded into the CLI: kills it outright just before its nth change to the file system.
const promises = require('node:fs/promises');

let left = Number(process.env.KILL_AT);
for (const name of ['writeFile', 'link', 'rename', 'rm']) {
  const original = promises[name];
  promises[name] = (...args) => {
    if (--left === 0) process.kill(process.pid, 'SIGKILL');
    return original(...args);
  };
}
