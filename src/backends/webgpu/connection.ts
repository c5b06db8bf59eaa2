import { PivcholError } from '../../core/errors.js';
import type { BackendInfo } from '../backend.js';
import { describeAdapter } from './adapter.js';
import { Pipelines } from './pipelines.js';

const connections = new WeakMap<GPUDevice, Connection>();

/** A device, its compiled shaders, and whether it is still there. */
export class Connection {
  readonly pipelines: Pipelines;
  readonly info: BackendInfo;
  lost?: PivcholError;
  private readonly waiting = new Set<(error: Error) => void>();

  static to(device: GPUDevice, adapterInfo: GPUAdapterInfo | undefined = device.adapterInfo): Connection {
    const connection = connections.get(device) ?? new Connection(device, adapterInfo);
    connections.set(device, connection);
    return connection;
  }

  private constructor(
    readonly device: GPUDevice,
    adapterInfo: GPUAdapterInfo | undefined,
  ) {
    this.pipelines = new Pipelines(device);
    this.info = { kind: 'webgpu', ...describeAdapter(adapterInfo) };
    void device.lost.then(({ message }) => {
      const remedy = 'What it held is gone; run the call again, with a new device if you supplied this one.';
      this.lost = new PivcholError('device-lost', `the GPU device was lost (${message.trim()}). ${remedy}`);
      for (const reject of this.waiting) reject(this.lost);
    });
  }

  /** Waits for the device. After a loss, error scopes come back clean and other promises may never settle. */
  wait<T>(pending: Promise<T>): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      this.waiting.add(reject);
      if (this.lost) reject(this.lost);
      pending
        .then(resolve, async (error: unknown) => {
          // A mapping can fail just before the loss that caused it is announced.
          if (!(error instanceof PivcholError)) await new Promise((wake) => setTimeout(wake, 50));
          reject(error);
        })
        .finally(() => this.waiting.delete(reject));
    });
  }
}
