module.exports = {
  roots: ['<rootDir>/test'],
  testMatch: ['**/*.test.ts'],
  // Jest's require takes no ES module, which is all that hyparquet comes as.
  transform: { '\\.ts$|hyparquet.*\\.js$|hysnappy.*\\.js$': ['@swc/jest', { jsc: { target: 'es2022' } }] },
  transformIgnorePatterns: ['/node_modules/(?!hyparquet|hysnappy)'],
  setupFiles: ['<rootDir>/test/support/environment.ts'],
  globalSetup: '<rootDir>/test/support/global-setup.ts',
  globalTeardown: '<rootDir>/test/support/global-teardown.ts',
  testSequencer: '<rootDir>/test/support/sequencer.js',
  reporters: ['default', '<rootDir>/test/support/not-run.js'],
  testTimeout: 240_000,
  maxWorkers: 2,
};
