/**
 * One workspace's commands and buffers. Commands are recorded, then submitted in batches of about 100 ms. Every
 * call to the device is made inside error scopes that open and close with no await between, so that calls made
 * at the same time never see each other's errors.
 */
import { disposed, messageOf, PivcholError } from '../../core/errors.js';
import type { Connection } from './connection.js';
import { USAGE, writeParams, type Params } from './layout.js';
import type { Pipeline } from './pipelines.js';

export type Buffers = Record<string, GPUBuffer | undefined>;

/** `count` runs of `bytes`, `step` apart, from `offset`. */
export interface Region {
  buffer: GPUBuffer;
  bytes: number;
  offset?: number;
  count?: number;
  step?: number;
}

const PARAMS_BYTES = 256;
const MAX_DISPATCHES = 256;
const STORAGE = USAGE.storage | USAGE.copySource | USAGE.copyTarget;

export class Stream {
  readonly counts = { dispatches: 0, readbacks: 0 };
  /** The multiply-adds that make a batch. Windows resets a driver that spends 2 s on one, even on a slow GPU. */
  readonly batchWork: number;
  private readonly device: GPUDevice;
  private readonly buffers = new Set<GPUBuffer>();
  private readonly params = new DataView(new ArrayBuffer(PARAMS_BYTES * MAX_DISPATCHES));
  private readonly paramsBuffer: GPUBuffer;
  private commands: ({ pass(pass: GPUComputePassEncoder): void } | ((encoder: GPUCommandEncoder) => void))[] =
    [];
  private dispatches = 0;
  private work = 0;
  private errors: Promise<GPUError | null>[] = [];
  private inFlight?: Promise<unknown>;
  private ended?: PivcholError;

  constructor(private readonly connection: Connection) {
    this.device = connection.device;
    this.batchWork = connection.info.software ? 2 ** 28 : 2 ** 32;
    this.paramsBuffer = this.allocate('params', this.params.byteLength, USAGE.uniform | USAGE.copyTarget);
  }

  allocate(label: string, size: number, usage: number = STORAGE): GPUBuffer {
    const buffer = this.scoped(() =>
      this.device.createBuffer({ label: `pivchol ${label}`, size: Math.max(size, 16), usage }),
    );
    this.buffers.add(buffer);
    return buffer;
  }

  upload(label: string, data: ArrayBufferView, usage?: number): GPUBuffer {
    const buffer = this.allocate(label, data.byteLength, usage);
    this.write(buffer, data);
    return buffer;
  }

  free(...buffers: (GPUBuffer | undefined)[]): void {
    if (!this.ended && !this.connection.lost) this.submit();
    for (const buffer of buffers) if (buffer && this.buffers.delete(buffer)) buffer.destroy();
  }

  write(buffer: GPUBuffer, data: ArrayBufferView, offset = 0): void {
    // The queue would put this write ahead of commands that are recorded but not yet submitted.
    this.submit();
    this.scoped(() =>
      this.device.queue.writeBuffer(
        buffer,
        offset,
        data.buffer as ArrayBuffer,
        data.byteOffset,
        data.byteLength,
      ),
    );
  }

  clear(buffer: GPUBuffer): void {
    this.commands.push((encoder) => encoder.clearBuffer(buffer));
  }

  /** Copies a region's runs to `target`, `targetStep` apart. */
  copy(
    { buffer, bytes, offset = 0, count = 1, step = bytes }: Region,
    target: GPUBuffer,
    at = 0,
    targetStep = bytes,
  ): void {
    const [runs, size] = step === bytes && targetStep === bytes ? [1, bytes * count] : [count, bytes];
    this.commands.push((encoder) => {
      for (let i = 0; i < runs; i++)
        encoder.copyBufferToBuffer(buffer, offset + i * step, target, at + i * targetStep, size);
    });
  }

  dispatch(
    { pipeline, layout, bindings }: Pipeline,
    buffers: Buffers,
    params: Params,
    groups: number[],
    work = 0,
  ): void {
    if (this.dispatches === MAX_DISPATCHES) this.submit();
    const offset = PARAMS_BYTES * this.dispatches++;
    writeParams(params, this.params, offset);
    const entries = bindings.map(({ name, binding }) => ({
      binding,
      resource:
        name === 'params'
          ? { buffer: this.paramsBuffer, offset, size: PARAMS_BYTES }
          : { buffer: buffers[name] as GPUBuffer },
    }));
    this.commands.push({
      pass: (pass) => {
        pass.setPipeline(pipeline);
        pass.setBindGroup(0, this.device.createBindGroup({ label: pipeline.label, layout, entries }));
        pass.dispatchWorkgroups(groups[0], groups[1] ?? 1, groups[2] ?? 1);
      },
    });
    this.counts.dispatches++;
    this.work += work;
  }

  /** Submits a full batch, and waits for the one before it, so that the GPU is never idle and never far behind. */
  async pace(): Promise<void> {
    if (this.work < this.batchWork) return;
    this.work = 0;
    this.submit();
    const previous = this.inFlight;
    this.inFlight = this.device.queue.onSubmittedWorkDone().catch(() => {});
    if (previous) await this.connection.wait(previous);
  }

  async drain(): Promise<void> {
    this.submit();
    await this.connection.wait(this.device.queue.onSubmittedWorkDone());
  }

  /** Reads regions back, end to end, after everything recorded so far. */
  async read(...regions: Region[]): Promise<ArrayBuffer> {
    const size = regions.reduce((sum, { bytes, count = 1 }) => sum + bytes * count, 0);
    const staging = this.allocate('readback', size, USAGE.mapRead | USAGE.copyTarget);
    try {
      let at = 0;
      for (const region of regions) {
        this.copy(region, staging, at);
        at += region.bytes * (region.count ?? 1);
      }
      this.submit();
      this.work = 0;
      this.counts.readbacks++;
      const mapped = this.scoped(() => staging.mapAsync(USAGE.mapRead));
      const outcome = this.connection.wait(mapped).catch((error: unknown) => error ?? new Error());
      await this.check();
      const failure = await outcome;
      this.assertLive();
      if (failure)
        throw new PivcholError('device-lost', `reading from the GPU failed: ${messageOf(failure)}`);
      return staging.getMappedRange().slice(0, size);
    } finally {
      this.free(staging);
    }
  }

  /** Throws if anything so far has failed. A failed allocation makes later commands invalid, so it comes first. */
  async check(): Promise<void> {
    const errors = (await this.connection.wait(Promise.all(this.errors.splice(0)))).filter(
      (error) => error !== null,
    );
    this.assertLive();
    const full = errors.find((error) => error.constructor.name === 'GPUOutOfMemoryError');
    if (full)
      throw new PivcholError(
        'out-of-memory',
        `the GPU is out of memory; lower the rank or use backend: 'wasm'. ${full.message}`,
      );
    if (errors.length > 0)
      throw new PivcholError('backend-unavailable', `the GPU refused a command: ${errors[0].message}`);
  }

  private submit(): void {
    const { commands, dispatches, device } = this;
    if (commands.length === 0) return;
    [this.commands, this.dispatches] = [[], 0];
    this.scoped(() => {
      device.queue.writeBuffer(this.paramsBuffer, 0, this.params.buffer, 0, dispatches * PARAMS_BYTES);
      const encoder = device.createCommandEncoder({ label: 'pivchol' });
      let pass: GPUComputePassEncoder | undefined;
      for (const command of commands) {
        if ('pass' in command) command.pass((pass ??= encoder.beginComputePass({ label: 'pivchol' })));
        else {
          pass?.end();
          pass = undefined;
          command(encoder);
        }
      }
      pass?.end();
      device.queue.submit([encoder.finish()]);
    });
  }

  private scoped<T>(call: () => T): T {
    this.assertLive();
    const filters = ['out-of-memory', 'validation', 'internal'] as const;
    for (const filter of filters) this.device.pushErrorScope(filter);
    try {
      return call();
    } finally {
      this.errors.push(...filters.map(() => this.device.popErrorScope().catch(() => null)));
    }
  }

  private assertLive(): void {
    const failure = this.ended ?? this.connection.lost;
    if (failure) throw failure;
  }

  dispose(): void {
    this.ended ??= this.connection.lost ?? disposed('factor, or its backend,');
    this.commands = [];
    this.free(...this.buffers);
  }
}
