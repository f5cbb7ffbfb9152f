import { workerData } from 'node:worker_threads';
import { takeTasks } from './tasks';

void takeTasks(...(workerData as Parameters<typeof takeTasks>));
