/// <reference lib="esnext.disposable" preserve="true" />
// The entry point 'ossature/cluster'.
import type { Executor } from '../runtime/executor.js';
import { defaultRuntime, Runtime } from '../runtime/runtime.js';
import { loadModule } from '../modules.js';
import { ClusterExecutor } from './caller/cluster-executor.js';
import type { ClusterStore } from './data/caller/cluster-store.js';
import { resolveSettings, type ClusterOptions } from './options.js';

export type { ClusterOptions };

/** A `Runtime` whose executor and store are on a cluster's workers. */
class ClusterRuntime extends Runtime {
  readonly #cluster: ClusterExecutor;
  #store: ClusterStore | undefined;
  #closed = false;

  constructor(cluster: ClusterExecutor) {
    super({ threads: 0 });
    this.#cluster = cluster;
  }

  override get threads(): number {
    return this.#cluster.threads;
  }

  /** @internal */
  override get executor(): Executor {
    return this.#cluster;
  }

  /** @internal */
  override get localExecutor(): Executor {
    return defaultRuntime().executor;
  }

  /** @internal */
  createStore(): ClusterStore {
    const { ClusterStore } = loadModule('cluster/data/caller/cluster-store');
    this.#store = new ClusterStore(this.#cluster.settings, this.#cluster);
    if (this.#closed) void this.#store.close();
    return this.#store;
  }

  override async close(): Promise<void> {
    this.#closed = true;
    await Promise.all([this.#store?.close(), this.#cluster.close()]);
  }
}

/**
 * Gives a runtime whose threads are those of the `ossature worker` processes that share its NATS
 * server and its secret. It never keeps a process alive that has no run going.
 *
 * @param options The NATS servers, the cluster's secret, and any credentials.
 * @throws `INVALID_ARGUMENT` for a bad option or no secret; `INVALID_FILE` for an unusable secret,
 * credentials or TLS file; `CLUSTER_UNAVAILABLE` without the NATS client, the server or JetStream.
 * @example
 * const runtime = await connectCluster({ servers: 'nats://127.0.0.1:4222', secret });
 * await new Farm(new Atomic((x: number) => x * x)).run([1, 2], { runtime }).toArray(); // [1, 4]
 */
export async function connectCluster(options: ClusterOptions): Promise<Runtime> {
  const cluster = new ClusterExecutor(resolveSettings(options));
  await cluster.connect();
  return new ClusterRuntime(cluster);
}
