import { disposed, invalid, messageOf, PivcholError } from '../../core/errors.js';
import type { Matrix, Precision } from '../../core/matrix.js';
import { compile, type Pairing } from '../../kernels/embedding.js';
import { evaluate } from '../../kernels/program.js';
import { isJavaScriptOnly } from '../../kernels/structure.js';
import type { Backend, BackendInfo, Outlook, Rows, Space, Workspace } from '../backend.js';
import type { Budget } from '../budget.js';
import { requestAdapter } from './adapter.js';
import { Connection } from './connection.js';
import { FACTOR_SHADERS, GpuWorkspace, type Binding } from './workspace.js';

/** The default limit on a binding. More would not be faster, and would make single dispatches long. */
const MAX_BYTES = 2 ** 27;

export class WebGpuBackend implements Backend {
  private readonly workspaces = new Set<Workspace>();
  private reconnecting?: Promise<void>;
  private disposed = false;

  static async create(budget: Budget, borrowed?: GPUDevice): Promise<WebGpuBackend> {
    return new WebGpuBackend(budget, borrowed ? Connection.to(borrowed) : await connect(), !borrowed);
  }

  private constructor(
    readonly budget: Budget,
    private connection: Connection,
    private readonly ownsDevice: boolean,
  ) {}

  get info(): BackendInfo {
    return this.connection.info;
  }

  async bind(pairing: Pairing, x: Matrix, precision: Precision): Promise<Space> {
    if (precision === 'f64')
      throw invalid("precision is 'f64', but WebGPU has only f32; use backend: 'wasm' or 'auto'.");
    if (pairing.kernel && isJavaScriptOnly(pairing.kernel)) {
      throw invalid(
        "this customKernel has no wgsl, so it cannot run on a GPU; add it, or use backend: 'wasm' or 'auto'.",
      );
    }
    const { expression, scale, embed } = compile(pairing, x, { precision, javascript: false });
    const bind = async (): Promise<Binding> => {
      const connection = await this.connected();
      const { device, pipelines } = connection;
      const compiled = FACTOR_SHADERS.map(async (name) => [name, await pipelines.get(name, expression)]);
      // Growing a shard copies it, so under a tight budget the shards are small.
      const affordable = Math.max(2 ** 18, this.budget.limit / 8);
      return {
        connection,
        expression,
        pipelines: Object.fromEntries(await connection.wait(Promise.all(compiled))),
        distances: pairing.kind === 'distance',
        maxBytes: Math.min(
          MAX_BYTES,
          device.limits.maxStorageBufferBindingSize,
          device.limits.maxBufferSize,
          affordable,
        ),
      };
    };
    await bind();
    return {
      backend: this,
      precision,
      scale,
      embed,
      value: (a, b) => evaluate(expression, a, b),
      // Bound again each time, so that a model, which keeps nothing on the device, outlives a lost one.
      open: async (rows, outlook) => this.open(await bind(), rows, outlook),
    };
  }

  private async open(binding: Binding, rows: Rows, outlook: Outlook): Promise<Workspace> {
    this.assertLive();
    const workspace: GpuWorkspace = new GpuWorkspace(binding, rows, outlook, this.budget.open(), () =>
      this.workspaces.delete(workspace),
    );
    this.workspaces.add(workspace);
    try {
      await workspace.upload(rows);
      return workspace;
    } catch (error) {
      workspace.dispose();
      throw error;
    }
  }

  private async connected(): Promise<Connection> {
    this.assertLive();
    if (this.connection.lost && this.ownsDevice) {
      for (const workspace of this.workspaces) workspace.dispose();
      await (this.reconnecting ??= this.reconnect());
      this.assertLive();
    }
    return this.connection;
  }

  private async reconnect(): Promise<void> {
    try {
      this.connection = await connect();
      if (this.disposed) this.connection.device.destroy();
    } finally {
      this.reconnecting = undefined;
    }
  }

  private assertLive(): void {
    if (this.disposed) throw disposed('backend');
  }

  dispose(): void {
    if (this.disposed) return;
    this.disposed = true;
    for (const workspace of this.workspaces) workspace.dispose();
    if (this.ownsDevice) this.connection.device.destroy();
  }
}

async function connect(): Promise<Connection> {
  const adapter = await requestAdapter();
  try {
    return Connection.to(await adapter.requestDevice({ label: 'pivchol' }), adapter.info);
  } catch (cause) {
    throw new PivcholError('backend-unavailable', `the adapter gave no device: ${messageOf(cause)}`, {
      cause,
    });
  }
}
