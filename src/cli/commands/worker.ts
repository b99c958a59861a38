// `ossature worker`: runs a cluster worker until a signal drains it.
import { ClusterWorker } from '../../cluster/worker/cluster-worker.js';
import { OssatureError } from '../../serialize/errors.js';
import { clusterFlags, clusterHelp, settingsFromFlags } from '../cluster-flags.js';
import { wholeNumber, type Command } from '../command.js';

const help = `[options]

Lends this host's threads to a cluster. It runs whatever code the holders of the secret send it.
Packages and fromModule files are looked for from the working directory.
SIGTERM or SIGINT makes it finish its work and leave; a second one ends it at once.

  --threads N         how many threads (default: one a core)
  --memory MB         each thread's heap limit
  --drain SECONDS     how long it may go on finishing its work (default: 30)
${clusterHelp}`;

async function run(values: Record<string, unknown>): Promise<void> {
  const threads = wholeNumber('threads', values, 1, 1024);
  const maxOldGenerationSizeMb = wholeNumber('memory', values, 16, 2 ** 24);
  const drainSeconds = wholeNumber('drain', values, 0, 1e6) ?? 30;
  const settings = settingsFromFlags(values);
  // Stages inherit the environment, and one that prints it must not put these in a log.
  for (const name of ['OSSATURE_SECRET', 'NATS_PASSWORD', 'NATS_TOKEN']) delete process.env[name];

  const signals = ['SIGTERM', 'SIGINT'] as const;
  const signalled = new Promise<'signal'>((resolve) => {
    const leave = (): void => {
      for (const signal of signals) process.off(signal, leave);
      resolve('signal');
    };
    for (const signal of signals) process.on(signal, leave);
  });
  const running = await ClusterWorker.start(settings, {
    threads,
    resourceLimits: { maxOldGenerationSizeMb },
  });
  const servers = settings.servers.join(', ');
  console.error(`ossature worker: ready, with ${running.threads} threads on ${servers}`);

  const reason = await Promise.race([signalled, running.closed]);
  if (reason === 'signal') {
    console.error('ossature worker: draining');
    return running.drain(drainSeconds * 1000);
  }
  await running.stop();
  const message = `The NATS server at ${servers} ended the connection (${reason?.message}). Check the credentials.`;
  throw new OssatureError('CLUSTER_UNAVAILABLE', message);
}

const text = { type: 'string' } as const;
export default {
  help,
  options: { ...clusterFlags, threads: text, memory: text, drain: text },
  operands: 0,
  run,
} satisfies Command;
