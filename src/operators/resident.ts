/** Predictions, in the caller's units, from a sparse model that stays on a device between them. */
import type { Block, CompiledKernel } from '../backends/backend.js';
import { Cache } from '../backends/cache.js';
import { isModerate } from '../backends/lent-device.js';
import type { Queries, ResidentModel, SparseModel } from '../backends/sparse-model.js';
import { rowRange, type Floats, type Matrix } from '../core/matrix.js';
import { Queue } from '../core/queue.js';
import type { Resource, Task } from '../core/task.js';
import { maxAbs } from '../linalg/vector.js';

export interface Moments {
  mean: Float64Array;
  variance?: Float64Array;
}

/** From `offset` bytes into the buffer: every mean plus `level`, and then, given `added`, every variance plus that. */
export interface BufferTarget {
  buffer: GPUBuffer;
  offset: number;
  level: number;
  added?: number;
}

/** What `SparseModel` says of its fields holds here. */
export interface SparseSource {
  weights: Float64Array;
  triangles(forVariances: boolean): Promise<Iterable<Block>[]>;
  priors(features: Matrix): Float64Array;
}

export class ResidentPredictor implements Resource {
  private readonly cache: Cache<ResidentModel>;
  private readonly largestWeight: number;
  /** The units of the device's means and variances. */
  private readonly gains: [number, number];
  private hasVariances = false;

  constructor(
    private readonly compiled: CompiledKernel,
    private readonly hold: (model: SparseModel) => Promise<ResidentModel>,
    private readonly source: SparseSource,
  ) {
    this.cache = new Cache(compiled.backend.budget);
    this.largestWeight = maxAbs(source.weights) || 1;
    this.gains = [compiled.scale * this.largestWeight, compiled.scale];
  }

  /** Whether the device can bring its results to the caller's units. */
  get canWrite(): boolean {
    return this.gains.every(isModerate);
  }

  async predict(x: Matrix, variance: boolean, task: Task): Promise<Moments> {
    const results = Array.from({ length: variance ? 2 : 1 }, () => new Float64Array(x.shape[0]));
    const queue = new Queue<[number, Floats]>(2, ([start, values]) => {
      const count = values.length / results.length;
      results.forEach((result, k) => {
        for (let i = 0; i < count; i++) result[start + i] = this.gains[k] * values[k * count + i];
      });
    });
    await this.stream(
      x,
      variance,
      task,
      () => queue.drain(),
      async (model, queries, start) => {
        await model.predict(queries);
        await queue.add(model.read().then((values) => [start, values]));
      },
    );
    return { mean: results[0], variance: results[1] };
  }

  write(x: Matrix, { buffer, offset, level, added }: BufferTarget, task: Task): Promise<void> {
    return this.stream(
      x,
      added !== undefined,
      task,
      (model) => model.flush(),
      (model, queries, start) =>
        model.predict(
          queries,
          [level, added ?? 0].map((shift, k) => ({
            buffer,
            offset: offset + 4 * (k * x.shape[0] + start),
            gain: this.gains[k],
            shift,
          })),
        ),
    );
  }

  private stream(
    x: Matrix,
    variance: boolean,
    task: Task,
    finish: (model: ResidentModel) => Promise<void>,
    work: (model: ResidentModel, queries: Queries, start: number) => Promise<void>,
  ): Promise<void> {
    const { embed, scale } = this.compiled;
    if (variance && !this.hasVariances) this.dispose();
    this.hasVariances ||= variance;
    return this.cache.use(
      task,
      () => this.open(),
      async (model) => {
        for (let start = 0; start < x.shape[0]; start += model.capacity) {
          const features = embed(rowRange(x, start, start + model.capacity));
          const priors = variance ? this.source.priors(features).map((prior) => prior / scale) : undefined;
          await work(model, { features, priors }, start);
          for (const phase of variance ? ['mean', 'variance'] : ['mean'])
            await task.progress(phase, start + features.shape[0], x.shape[0]);
        }
        await finish(model);
      },
    );
  }

  private async open(): Promise<ResidentModel> {
    const root = Math.sqrt(this.compiled.scale);
    const scaled = ({ factor: { data, shape }, ...rest }: Block): Block => ({
      ...rest,
      factor: { data: data.map((entry) => entry / root), shape },
    });
    return this.hold({
      weights: this.source.weights.map((weight) => weight / this.largestWeight),
      triangles: (await this.source.triangles(this.hasVariances)).map((blocks) => Array.from(blocks, scaled)),
    });
  }

  /** Frees the device's copy. The next prediction makes it again. */
  dispose(): void {
    this.cache.dispose();
  }
}
