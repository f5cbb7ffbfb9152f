// Calls one bundled handler once, as a cold Lambda does, and prints its result and what it used.
const [file, event] = process.argv.slice(2);
const print = process.stdout.write.bind(process.stdout);
process.stdout.write = () => true;

require(file)
  .handler(JSON.parse(event))
  .then((result) => {
    const { maxRSS, userCPUTime, systemCPUTime } = process.resourceUsage();
    print(JSON.stringify({ result, megabytes: maxRSS / 1024, cpu: (userCPUTime + systemCPUTime) / 1e6 }));
  });
