// Preloaded into the CLI: ends a stream at its nth write, to a file or to stdout, in the way that DIE_OF names.
const fs = require('node:fs');
const promises = require('node:fs/promises');

const { DIE_OF, DIE_AT } = process.env;
let left = Number(DIE_AT);

/** `tear` does a part of the write. */
function step(tear = () => {}) {
  if (--left !== 0) return;
  process.stderr.write('died\n');
  if (DIE_OF === 'SIGINT' || DIE_OF === 'SIGTERM') return process.emit(DIE_OF);
  tear();
  if (DIE_OF === 'ENOSPC') throw Object.assign(new Error('ENOSPC: no space left on device'), { code: 'ENOSPC' });
  process.kill(process.pid, 'SIGKILL');
}

for (const name of ['rename', 'rm']) {
  const original = promises[name];
  promises[name] = async (path, ...rest) => {
    if (!/lock|\.tmp$/.test(path) || name === 'rename') step();
    return original(path, ...rest);
  };
}

const { open } = promises;
promises.open = async (...args) => {
  const handle = await open(...args);
  const appendFile = handle.appendFile.bind(handle);
  handle.appendFile = async (bytes) => {
    step(() => fs.writeSync(handle.fd, bytes.subarray(0, bytes.length >> 1)));
    return appendFile(bytes);
  };
  return handle;
};

const write = process.stdout.write.bind(process.stdout);
process.stdout.write = (...args) => {
  if (DIE_OF !== 'ENOSPC') step();
  return write(...args);
};

// Small reads and a fast clock give a short input the many batches, publishes and notes of a long one.
const { createReadStream } = fs;
fs.createReadStream = (path, options) =>
  createReadStream(path, /\.in\.jsonl$/.test(path) ? { highWaterMark: 400 } : options);
const { now } = Date;
let aheadMs = 0;
Date.now = () => {
  aheadMs += 150;
  return now() + aheadMs;
};
