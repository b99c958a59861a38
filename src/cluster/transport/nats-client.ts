// Loads the NATS client, which is an optional peer dependency, and connects with it.
import type { NatsConnection } from '@nats-io/transport-node';
import { OssatureError } from '../../serialize/errors.js';
import type { ConnectionSettings } from '../options.js';

export interface NatsModules {
  readonly core: typeof import('@nats-io/transport-node');
  readonly jetstream: typeof import('@nats-io/jetstream');
  readonly obj: typeof import('@nats-io/obj');
}

const CONNECT_MS = 5000;
/** After two pings with no answer the client connects afresh. By default that takes minutes. */
const PING_MS = 10_000;

export async function loadNats(): Promise<NatsModules> {
  try {
    const [core, jetstream, obj] = await Promise.all([
      import('@nats-io/transport-node'),
      import('@nats-io/jetstream'),
      import('@nats-io/obj'),
    ]);
    // From version 3.4 on, the store can hash objects with node:crypto, and not in JavaScript.
    (obj as { setSha256Backend?(backend: 'native'): void }).setSha256Backend?.('native');
    return { core, jetstream, obj };
  } catch (cause) {
    const message =
      'A cluster needs the NATS client. Run: npm install @nats-io/transport-node @nats-io/jetstream @nats-io/obj';
    throw new OssatureError('CLUSTER_UNAVAILABLE', message, { cause });
  }
}

interface Handle {
  ref(): void;
  unref(): void;
}

/** The client has no option for this, so its socket and its ping timer are looked up. It replaces both at times. */
export function setKeepAlive(client: NatsConnection, on: boolean): void {
  const { protocol } = client as {
    protocol?: { transport?: { socket?: Handle }; heartbeats?: { timer?: Handle } };
  };
  for (const handle of [protocol?.transport?.socket, protocol?.heartbeats?.timer]) {
    if (on) handle?.ref();
    else handle?.unref();
  }
}

export async function connect(
  { core }: NatsModules,
  { servers, login, creds, tls }: ConnectionSettings,
): Promise<NatsConnection> {
  try {
    return await core.connect({
      ...login,
      ...(tls && { tls }),
      ...(creds && { authenticator: core.credsAuthenticator(Buffer.from(creds)) }),
      // The client shuffles the list that it is given.
      servers: [...servers],
      pingInterval: PING_MS,
      name: 'ossature',
      timeout: CONNECT_MS,
      maxReconnectAttempts: -1,
      reconnectTimeWait: 200,
      // Stack traces for each request cost more than the request.
      noAsyncTraces: true,
    });
  } catch (cause) {
    const reason = (cause as Error).message;
    const remedy = /authoriz|authentic|nkeys|credentials/i.test(reason)
      ? 'Check the user, token or credentials file.'
      : 'Check the address and any TLS files, and that `nats-server -js` is running there.';
    const message = `Cannot connect to the NATS server at ${servers.join(', ')} (${reason}). ${remedy}`;
    throw new OssatureError('CLUSTER_UNAVAILABLE', message);
  }
}
