// CloudFormation's create, update, rollback and delete, for the resources that can refuse them: the EMR application
// and custom resources. Where dependencies leave the order open, it takes the one that is hardest on the stack.
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { isDeepStrictEqual } from 'node:util';
import { listen } from './gateway';
import { PERMISSIONS } from './permissions';
import { failure } from './policies';
import { arn, Deployed } from './template';

const STACK_ID = arn('cloudformation', 'stack/Test/id');
const APPLICATION = 'AWS::EMRServerless::Application';
const LONGEST_RESPONSE_BYTES = 4096;

PERMISSIONS.cloudformation = ({ operation, body }) => [
  [`cloudformation:${operation}`, new URLSearchParams(`${body}`).get('StackName')],
];

const isCustom = ({ Type }) => Type.startsWith('Custom::');
const members = (fields) => Object.entries(fields).map(([key, value]) => `<${key}>${value}</${key}>`);
const answer = (action, xml) => `<${action}Response><${action}Result>${xml}</${action}Result></${action}Response>`;

function dependenciesOf({ Resources }, id) {
  const { Properties = {}, DependsOn = [] } = Resources[id];
  const named = [...JSON.stringify(Properties).matchAll(/"(?:Ref":|Fn::GetAtt":\[)"(\w+)"/g)].map(([, name]) => name);
  return [...DependsOn, ...named].filter((name) => name in Resources);
}

/** Each id after those that `before` gives for it, and custom resources as late as that allows. */
function ordered({ Resources }, before) {
  const order = [];
  let left = Object.keys(Resources).map((id) => ({ id, awaited: before(id) }));
  while (left.length > 0) {
    const ready = left.filter(({ awaited }) => awaited.every((id) => order.includes(id)));
    if (ready.length === 0) throw new Error(`Circular dependency between resources: ${left.map(({ id }) => id)}`);
    const next = ready.find(({ id }) => !isCustom(Resources[id])) ?? ready[0];
    order.push(next.id);
    left = left.filter((each) => each !== next);
  }
  return order;
}

const creationOrder = (template) => ordered(template, (id) => dependenciesOf(template, id));

function deletionOrder(template) {
  const all = Object.keys(template.Resources).map((id) => [id, dependenciesOf(template, id)]);
  return ordered(template, (id) => all.filter(([, needed]) => needed.includes(id)).map(([other]) => other));
}

function resourcesOf(template) {
  const deployed = new Deployed(template);
  const entries = Object.entries(template.Resources).map(([id, { Type, Properties = {} }]) => {
    const isPlayed = Type === APPLICATION || isCustom({ Type });
    return [id, { Type, Properties: isPlayed ? deployed.resolve(Properties) : Properties }];
  });
  return Object.fromEntries(entries);
}

export class StackOperations {
  /** Oldest first. */
  events = [];
  /** Called before each resource is changed, and may throw in its place. */
  before = (_id, _change) => {};
  /** By logical id, the attributes that custom resources have given. */
  attributes = {};
  private physicalIds = new Map();

  constructor(private readonly cloud) {
    this.template = cloud.deployed.template;
  }

  private record(id, ResourceStatus) {
    const PhysicalResourceId = id === 'Test' ? STACK_ID : (this.physicalIds.get(id) ?? '');
    this.events.push({ LogicalResourceId: id, PhysicalResourceId, ResourceStatus });
  }

  private async send(id, RequestType, { Type, Properties }, old) {
    const responses = [];
    const server = createServer(async (request, response) => {
      responses.push(await json(request));
      response.end();
    });
    const request = { RequestId: `r${this.events.length}`, StackId: STACK_ID, LogicalResourceId: id };
    const PhysicalResourceId = RequestType === 'Create' ? undefined : (this.physicalIds.get(id) ?? id);
    await this.cloud.lambdas
      .invoke(Properties.ServiceToken, {
        ...request,
        RequestType,
        ResponseURL: await listen(server),
        ResourceType: Type,
        PhysicalResourceId,
        ResourceProperties: Properties,
        OldResourceProperties: old?.Properties,
      })
      .finally(() => server.close().closeAllConnections());
    expect(responses).toMatchObject([{ ...request, PhysicalResourceId: PhysicalResourceId ?? expect.any(String) }]);
    const [response] = responses;
    expect(Buffer.byteLength(JSON.stringify(response))).toBeLessThanOrEqual(LONGEST_RESPONSE_BYTES);
    this.physicalIds.set(id, response.PhysicalResourceId);
    if (response.Data) this.attributes[id] = response.Data;
    if (response.Status !== 'SUCCESS') throw new Error(response.Reason);
  }

  /** `change` is Create, Update or Delete. Gives the reason if it fails. */
  private async apply(id, change, resource, old?) {
    const status = change.toUpperCase();
    this.record(id, `${status}_IN_PROGRESS`);
    try {
      await this.before(id, change);
      const { application } = this.cloud.emr;
      if (isCustom(resource)) await this.send(id, change, resource, old);
      if (resource.Type === APPLICATION && change === 'Update') application.update(resource.Properties);
      if (resource.Type === APPLICATION && change === 'Delete') application.delete();
    } catch (error) {
      if (error.matcherResult) throw error;
      this.record(id, `${status}_FAILED`);
      return error.message;
    }
    this.record(id, `${status}_COMPLETE`);
  }

  /** Stops at the first failure. A resource that failed counts as touched, and is rolled back too. */
  private async changeTo(template, present, isWanted = (_id) => true) {
    const wanted = resourcesOf(template);
    const touched = {};
    for (const id of creationOrder(template).filter(isWanted)) {
      if (isDeepStrictEqual(wanted[id], present[id])) continue;
      touched[id] = wanted[id];
      const reason = await this.apply(id, present[id] ? 'Update' : 'Create', wanted[id], present[id]);
      if (reason) return { touched, reason };
    }
    return { touched };
  }

  /** A failure to delete does not fail an update. */
  private async cleanUp(template, resources, kept) {
    for (const id of deletionOrder(template))
      if (resources[id] && !kept.Resources[id]) await this.apply(id, 'Delete', resources[id]);
  }

  private end(status, reason?) {
    this.record('Test', status);
    return { status, reason };
  }

  async create(template) {
    this.template = { Resources: {} };
    this.record('Test', 'CREATE_IN_PROGRESS');
    const { reason } = await this.changeTo(template, {});
    this.template = template;
    return this.end(reason ? 'CREATE_FAILED' : 'CREATE_COMPLETE', reason);
  }

  async update(template) {
    const earlier = this.template;
    const present = resourcesOf(earlier);
    this.record('Test', 'UPDATE_IN_PROGRESS');
    const { touched, reason } = await this.changeTo(template, present);
    if (!reason) {
      this.record('Test', 'UPDATE_COMPLETE_CLEANUP_IN_PROGRESS');
      await this.cleanUp(earlier, present, template);
      this.template = template;
      return this.end('UPDATE_COMPLETE');
    }
    this.continueRollback = async () => {
      this.record('Test', 'UPDATE_ROLLBACK_IN_PROGRESS');
      const back = await this.changeTo(earlier, touched, (id) => id in touched);
      if (back.reason) return this.end('UPDATE_ROLLBACK_FAILED', back.reason);
      this.record('Test', 'UPDATE_ROLLBACK_COMPLETE_CLEANUP_IN_PROGRESS');
      await this.cleanUp(template, touched, earlier);
      return this.end('UPDATE_ROLLBACK_COMPLETE', reason);
    };
    return this.continueRollback();
  }

  async destroy() {
    const present = resourcesOf(this.template);
    this.record('Test', 'DELETE_IN_PROGRESS');
    for (const id of deletionOrder(this.template)) {
      const reason = await this.apply(id, 'Delete', present[id]);
      if (reason) return this.end('DELETE_FAILED', reason);
    }
    return this.end('DELETE_COMPLETE');
  }

  /** The calls that the stack's own Lambdas make. */
  api = {
    DescribeStackResource: (_, { body }) => {
      const id = new URLSearchParams(`${body}`).get('LogicalResourceId');
      if (this.template.Resources[id]?.Type !== APPLICATION)
        throw failure('ValidationError', `Resource ${id} does not exist for stack Test`);
      const detail = members({ LogicalResourceId: id, PhysicalResourceId: '00app' }).join('');
      return answer('DescribeStackResource', `<StackResourceDetail>${detail}</StackResourceDetail>`);
    },
    DescribeStackEvents: (_, { body }) => {
      const end = Number(new URLSearchParams(`${body}`).get('NextToken') ?? this.events.length);
      const start = Math.max(0, end - 100);
      const page = this.events.slice(start, end).reverse();
      const events = page.map((event) => `<member>${members(event).join('')}</member>`).join('');
      const next = start > 0 ? `<NextToken>${start}</NextToken>` : '';
      return answer('DescribeStackEvents', `<StackEvents>${events}</StackEvents>${next}`);
    },
  };
}
