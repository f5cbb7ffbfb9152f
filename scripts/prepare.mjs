// npm runs this for an install from git, which has no dist/ yet, but also for npm link and npx, which should not wait.
import { execSync } from 'node:child_process';
import { existsSync } from 'node:fs';

if (!existsSync('dist')) execSync('npm run -s build', { stdio: ['ignore', 2, 2] });
