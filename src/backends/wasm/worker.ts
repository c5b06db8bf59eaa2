/** A worker's whole program: a Host that answers requests in order. The build embeds it as a string. */
import { messageOf, PivcholError } from '../../core/errors.js';
import { nodeModule } from '../runtime.js';
import { buffersIn, Host } from './host.js';
import type { Reply, Request } from './runners.js';

const host = new Host(Infinity);
const port = (nodeModule('worker_threads')?.parentPort ?? globalThis) as unknown as MessagePort;

port.onmessage = ({ data: { method, args } }: MessageEvent<Request>) => {
  try {
    const result = (host[method] as (...args: unknown[]) => unknown)(...args);
    port.postMessage({ result } satisfies Reply, buffersIn(result));
  } catch (error) {
    const code =
      error instanceof PivcholError
        ? error.code
        : error instanceof RangeError
          ? 'out-of-memory'
          : 'device-lost';
    port.postMessage({ error: { code, message: messageOf(error) } } satisfies Reply);
  }
};
