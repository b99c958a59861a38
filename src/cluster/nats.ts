// Loads the NATS client, which is an optional peer dependency, and connects with it.
import { readFileSync } from 'node:fs';
import type { ConnectionOptions, NatsConnection } from '@nats-io/transport-node';
import { OssatureError } from '../serialize/errors.js';
import type { ClusterOptions } from './options.js';

export interface Nats {
  readonly core: typeof import('@nats-io/transport-node');
  readonly jetstream: typeof import('@nats-io/jetstream');
  readonly obj: typeof import('@nats-io/obj');
}

const CONNECT_MS = 5000;

export async function loadNats(): Promise<Nats> {
  try {
    const [core, jetstream, obj] = await Promise.all([
      import('@nats-io/transport-node'),
      import('@nats-io/jetstream'),
      import('@nats-io/obj'),
    ]);
    return { core, jetstream, obj };
  } catch (cause) {
    const message =
      'A cluster needs the NATS client. Run: npm install @nats-io/transport-node @nats-io/jetstream @nats-io/obj';
    throw new OssatureError('CLUSTER_UNAVAILABLE', message, { cause });
  }
}

/** The servers for a message, without any credentials that their URLs hold. */
export function nameServers({ servers }: ClusterOptions): string {
  return [servers]
    .flat()
    .map((url) => url.replace(/^(\w+:\/\/)?.*@/, '$1'))
    .join(', ');
}

// The client ignores credentials in a URL, although NATS's other clients and tools take them.
function credentialsIn(url: string): Pick<ConnectionOptions, 'user' | 'pass' | 'token'> {
  const [, user, pass] = /^(?:\w+:\/\/)?([^:@/]+)(?::(.*))?@/.exec(url) ?? [];
  if (user === undefined) return {};
  const name = decodeURIComponent(user);
  return pass === undefined ? { token: name } : { user: name, pass: decodeURIComponent(pass) };
}

export async function connect({ core }: Nats, options: ClusterOptions): Promise<NatsConnection> {
  const { user, pass, token, creds, tls } = options;
  const urls = [options.servers].flat();
  const given = Object.entries({ user, pass, token, tls }).filter(([, value]) => value);
  try {
    return await core.connect({
      ...(urls[0].startsWith('tls:') && { tls: {} }),
      ...credentialsIn(urls[0]),
      ...Object.fromEntries(given),
      ...(creds && { authenticator: core.credsAuthenticator(readFileSync(creds)) }),
      servers: nameServers(options).split(', '),
      name: 'ossature',
      timeout: CONNECT_MS,
      maxReconnectAttempts: -1,
      reconnectTimeWait: 200,
      // Stack traces for each request cost more than the request.
      noAsyncTraces: true,
    });
  } catch (cause) {
    const reason = (cause as Error).message;
    const remedy = /auth/i.test(reason)
      ? 'Check the user, token or credentials file.'
      : 'Check the address and any TLS files, and that `nats-server -js` is running there.';
    const message = `Cannot connect to the NATS server at ${nameServers(options)} (${reason}). ${remedy}`;
    throw new OssatureError('CLUSTER_UNAVAILABLE', message);
  }
}
