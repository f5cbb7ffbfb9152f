// Step Functions: aws-local-stepfunctions interprets the synthesized definition. This adds what that leaves out:
// the API, the history and its limit, the limit on payloads, and redrive.
import { StateMachine } from 'aws-local-stepfunctions';
import { failure, roleOf } from './policies';
import { arn } from './template';

Promise.withResolvers ??= () => {
  const resolvers = {};
  resolvers.promise = new Promise((resolve, reject) => Object.assign(resolvers, { resolve, reject }));
  return resolvers;
};

const MOST_PAYLOAD_BYTES = 256 * 1024;
const MOST_EVENTS = 25_000;
const MOST_DEFINITION_BYTES = 1024 * 1024;
const MOST_ITERATIONS_AT_ONCE = 40;

export const statesOf = ({ States }) =>
  Object.entries(States).flatMap(([name, state]) => [
    [name, state],
    ...(state.ItemProcessor ? statesOf(state.ItemProcessor) : []),
  ]);

export class StepFunctions {
  executions = [];
  /** Limits that an execution broke. */
  violations = [];

  constructor(private readonly cloud) {
    this.definition = cloud.deployed.definition;
    [this.machine] = cloud.deployed.all('StepFunctions::StateMachine');
    if (Buffer.byteLength(this.machine.DefinitionString) > MOST_DEFINITION_BYTES)
      this.violations.push('definition too large');
  }

  private checkSize(name, payload) {
    if (Buffer.byteLength(JSON.stringify(payload ?? null)) > MOST_PAYLOAD_BYTES)
      this.violations.push(`${name}: payload too large`);
  }

  private record(execution, ...events) {
    for (const event of events) execution.history.push({ id: execution.history.length + 1, ...event });
    if (execution.history.length > MOST_EVENTS) this.violations.push('history too long');
  }

  /** Every Task gets a handler, since one without would call real AWS. */
  private handlerFor(execution, name, { Resource }) {
    const { policies, lambdas, emr } = this.cloud;
    const role = roleOf(this.machine.RoleArn);
    const isJob = Resource === 'arn:aws:states:::emr-serverless:startJobRun.sync';
    if (!isJob && !Resource.startsWith('arn:aws:lambda:')) throw new Error(`The rehearsal does not know ${Resource}.`);
    return (input) => {
      this.checkSize(name, input);
      this.record(
        execution,
        ...['Scheduled', 'Started', ...(isJob ? ['Submitted'] : []), 'Ended'].map((step) => ({ type: `Task${step}` })),
      );
      if (isJob) return emr.runAsTask(role, input);
      policies.check(role, 'lambda:InvokeFunction', Resource);
      return lambdas.invoke(Resource, input);
    };
  }

  private async follow(execution, events) {
    const states = Object.fromEntries(statesOf(this.definition));
    for await (const { type, state } of events) {
      if (type.startsWith('MapIteration')) this.record(execution, { type });
      if (type !== 'StateEntered' && type !== 'StateExited') continue;
      this.checkSize(state.name, type === 'StateEntered' ? state.input : state.output);
      this.record(execution, {
        type: state.type + type,
        ...(type === 'StateEntered' && { stateEnteredEventDetails: { name: state.name } }),
      });
      if (type === 'StateEntered' && state.name in this.definition.States) execution.last = state;
      if (type === 'StateExited' && state.type === 'Wait') execution.waitedSeconds += state.input.waitSeconds;
      if (state.type !== 'Map') continue;
      const { ItemsPath, MaxConcurrencyPath } = states[state.name];
      const length = state.input[ItemsPath.slice(2)].length;
      const atOnce = (MaxConcurrencyPath && state.input[MaxConcurrencyPath.slice(2)]) || length;
      if (atOnce > MOST_ITERATIONS_AT_ONCE)
        this.violations.push(`${state.name}: counts on ${atOnce} iterations at once`);
      this.record(
        execution,
        type === 'StateEntered'
          ? { type: 'MapStateStarted', mapStateStartedEventDetails: { length } }
          : { type: 'MapStateSucceeded' },
      );
    }
  }

  private run(execution, StartAt, input) {
    const states = statesOf(this.definition);
    const ofType = (type, value) =>
      Object.fromEntries(
        states.filter(([, { Type }]) => Type === type).map(([name, state]) => [name, value(name, state)]),
      );
    // The interpreter would wait for the execution's timeout, of days, on a real timer that an abort does not clear.
    const definition = { ...this.definition, StartAt, TimeoutSeconds: undefined };
    const machine = new StateMachine(definition, { validationOptions: { noValidate: true } });
    const { result, eventLogs, abort } = machine.run(input, {
      context: {
        Execution: { Id: execution.arn, ...(execution.redrives > 0 && { RedriveCount: execution.redrives }) },
      },
      overrides: {
        taskResourceLocalHandlers: ofType('Task', (name, state) => this.handlerFor(execution, name, state)),
        retryIntervalOverrides: ofType('Task', () => 1),
        waitTimeOverrides: ofType('Wait', () => 100),
      },
    });
    const followed = this.follow(execution, eventLogs);
    const outcome = result.then(
      (output) => ({ status: 'SUCCEEDED', output }),
      ({ name, cause }) =>
        name === 'ExecutionAbortedError'
          ? { status: 'ABORTED' }
          : { status: 'FAILED', error: cause.name, cause: cause.message },
    );
    Object.assign(execution, { status: 'RUNNING', abort, error: undefined, cause: undefined });
    execution.ended = Promise.all([outcome, followed]).then(([ended]) => Object.assign(execution, ended));
    return execution;
  }

  /** As the console does. */
  start(input, name = `e${this.executions.length}`) {
    const execution = {
      arn: arn('states', `execution:${this.machine.StateMachineName}:${name}`),
      input: JSON.stringify(input),
      history: [],
      redrives: 0,
      waitedSeconds: 0,
    };
    this.executions.push(execution);
    return this.run(execution, this.definition.StartAt, input);
  }

  /** Runs the state that failed again, with the input that it had. */
  redrive(execution) {
    if (['RUNNING', 'SUCCEEDED'].includes(execution.status) || execution.history.length >= MOST_EVENTS - 1)
      throw failure('ExecutionNotRedrivable', execution.arn);
    execution.redrives++;
    return this.run(execution, execution.last.name, execution.last.input);
  }

  private find(executionArn) {
    const execution = this.executions.find((each) => each.arn === executionArn);
    if (!execution) throw failure('ExecutionDoesNotExist', executionArn);
    return execution;
  }

  StartExecution({ stateMachineArn, name, input }) {
    if (!stateMachineArn.endsWith(`:${this.machine.StateMachineName}`))
      throw failure('StateMachineDoesNotExist', `State Machine Does Not Exist: '${stateMachineArn}'`);
    if (!/^[\w-]{1,80}$/.test(name)) throw failure('InvalidName', name);
    if (Buffer.byteLength(input) > MOST_PAYLOAD_BYTES) throw failure('ValidationException', 'The input is too large.');
    const known = this.executions.find((each) => each.arn.endsWith(`:${name}`));
    if (known?.status === 'RUNNING' && known.input === input) return { executionArn: known.arn };
    if (known) throw failure('ExecutionAlreadyExists', name);
    return { executionArn: this.start(JSON.parse(input), name).arn };
  }

  StopExecution({ executionArn }) {
    this.find(executionArn).abort();
    return {};
  }

  DescribeExecution({ executionArn }) {
    const { status, output, error, cause } = this.find(executionArn);
    return { status, output: JSON.stringify(output), error, cause };
  }

  GetExecutionHistory({ executionArn, reverseOrder, nextToken }) {
    const { history } = this.find(executionArn);
    if (!reverseOrder) throw new Error('The rehearsal serves history newest first only.');
    const end = Number(nextToken ?? history.length);
    return {
      events: history.slice(Math.max(0, end - 100), end).reverse(),
      nextToken: end > 100 ? String(end - 100) : undefined,
    };
  }
}
