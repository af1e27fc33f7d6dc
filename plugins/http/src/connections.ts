import type { Agent, ClientRequestArgs } from 'node:http';

type Connect = NonNullable<ClientRequestArgs['createConnection']>;

/** Connections that stay open between requests. Each request still brings its own way to make one. */
export class Connections {
  readonly #agents = new Map<string, Agent>();

  async agentFor({ protocol }: URL): Promise<Agent> {
    const { Agent } = await import('node:http');
    const createConnection: Connect = (options, done) => options.createConnection?.(options, done);
    const agent =
      this.#agents.get(protocol) ?? Object.assign(new Agent({ keepAlive: true }), { protocol, createConnection });
    this.#agents.set(protocol, agent);
    return agent;
  }

  close(): void {
    for (const agent of this.#agents.values()) agent.destroy();
  }
}
