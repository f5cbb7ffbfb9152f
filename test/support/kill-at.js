// Preloaded into the CLI: kills it outright just before its nth change to the file system. With 0, counts them.
const promises = require('node:fs/promises');

const point = Number(process.env.KILL_AT);
let changes = 0;
for (const name of ['writeFile', 'link', 'rename', 'rm']) {
  const original = promises[name];
  promises[name] = (...args) => {
    if (++changes === point) process.kill(process.pid, 'SIGKILL');
    return original(...args);
  };
}
if (point === 0) process.on('exit', () => console.error(`changes: ${changes}`));
