// The flags that `ossature worker` and `ossature status` share.
import { resolveSettings, type ConnectionSettings } from '../cluster/options.js';
import { readKeyFile } from '../cluster/secret-files.js';

export const clusterFlags = {
  servers: { type: 'string' },
  'secret-file': { type: 'string' },
  creds: { type: 'string' },
  'tls-ca': { type: 'string' },
  'tls-cert': { type: 'string' },
  'tls-key': { type: 'string' },
} as const;

export const clusterHelp = `  --servers URLS      NATS servers, with commas between (default: nats://127.0.0.1:4222)
  --secret-file FILE  the cluster's secret, if not in OSSATURE_SECRET or OSSATURE_SECRET_FILE
  --creds FILE        a NATS credentials file
  --tls-ca FILE, --tls-cert FILE, --tls-key FILE
                      PEM files; any of them, or a tls:// server, requires TLS

NATS_USER and NATS_PASSWORD, or NATS_TOKEN, are read from the environment.`;

type Values = Partial<Record<keyof typeof clusterFlags, string>>;

export function settingsFromFlags(values: Values): ConnectionSettings {
  const { env } = process;
  const file = values['secret-file'];
  const tls = {
    caFile: values['tls-ca'],
    certFile: values['tls-cert'],
    keyFile: values['tls-key'],
  };
  return resolveSettings({
    servers: values.servers ?? 'nats://127.0.0.1:4222',
    secret: file === undefined ? undefined : readKeyFile('secret', file),
    user: env.NATS_USER,
    pass: env.NATS_PASSWORD,
    token: env.NATS_TOKEN,
    creds: values.creds,
    tls: Object.values(tls).some(Boolean) ? tls : undefined,
  });
}
