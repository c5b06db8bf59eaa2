/** A GaussianProcess's methods. They check their arguments, and add and take away the prior mean. */
import { invalid } from '../core/errors.js';
import { Handle } from '../core/handle.js';
import { takeRows, transpose, zeros, type Matrix, type Points } from '../core/matrix.js';
import * as is from '../core/constraints.js';
import { checkOptions } from '../core/options.js';
import { checkSize, readQueries, readVector } from '../core/points.js';
import { Task, TASK_OPTIONS, type TaskOptions } from '../core/task.js';
import type { BackendReport } from '../factor/factor.js';
import { NOISE, readNoise } from '../factor/noise.js';
import type { PerRow } from '../factor/products.js';
import { Random } from '../linalg/random.js';
import { moments } from '../linalg/vector.js';
import type { GaussianProcess, PredictOptions } from './gp.js';
import { encodeModel } from './model-file.js';
import { joinNoise, type Names, type Posterior } from './model.js';

type Summary = Pick<
  GaussianProcess,
  'kernel' | 'noise' | 'method' | 'rank' | 'inducingPoints' | 'logLikelihood' | 'warnings'
>;

class Model {
  private readonly disposal = new AbortController();

  constructor(
    public posterior: Posterior,
    public noise: PerRow,
  ) {}

  /** Runs a task that also ends, freeing what it holds, if the model is disposed. */
  run<T>(options: TaskOptions, work: (task: Task) => Promise<T>): Promise<T> {
    const signal = options.signal
      ? AbortSignal.any([options.signal, this.disposal.signal])
      : this.disposal.signal;
    return Task.run({ ...options, signal }, work);
  }

  dispose(): void {
    this.disposal.abort();
  }
}

/** The summary's fields are plain data on the object, as a factor's are. */
export class GpHandle {
  declare kernel: Summary['kernel'];
  declare noise: Summary['noise'];
  declare method: Summary['method'];
  declare rank: Summary['rank'];
  declare inducingPoints: Summary['inducingPoints'];
  declare logLikelihood: Summary['logLikelihood'];
  declare warnings: Summary['warnings'];
  readonly #handle: Handle<Model>;

  constructor(
    posterior: Posterior,
    noise: PerRow,
    readonly mean: number,
    readonly backend: BackendReport,
    readonly names?: Names,
  ) {
    this.#handle = new Handle(new Model(posterior, noise), 'model');
    Object.assign(this, summarize(this.#handle.state));
  }

  async predict(
    x: Points,
    options?: PredictOptions,
  ): Promise<{ mean: Float64Array; variance?: Float64Array }> {
    const flag = is.ofType('boolean');
    const checked = checkOptions(options, { variance: flag, includeNoise: flag, ...TASK_OPTIONS }, 'predict');
    const points = this.#read(x);
    return this.#call(checked, async ({ posterior, noise }, task) => {
      const mean = await posterior.mean(points, task);
      for (let i = 0; i < mean.length; i++) mean[i] += this.mean;
      if (checked.variance === false) return { mean };
      const variance = await posterior.variance(points, task);
      const added = !checked.includeNoise ? 0 : typeof noise === 'number' ? noise : moments(noise).mean;
      for (let i = 0; i < variance.length; i++) variance[i] += added;
      return { mean, variance };
    });
  }

  async sample(x: Points, options?: TaskOptions & { count?: number; seed?: number }): Promise<Matrix> {
    const checked = checkOptions(
      options,
      { count: is.wholeNumber(1), seed: is.seed, ...TASK_OPTIONS },
      'sample',
    );
    const { count = 1, seed = 0 } = checked;
    const points = this.#read(x);
    const [n] = points.shape;
    checkSize(count * n, 1, 'the samples, end to end,');
    return this.#call(checked, async ({ posterior }, task) => {
      if (n === 0) return zeros(count, 0);
      const draws = transpose(await posterior.deviations(points, count, new Random(seed), task));
      const mean = await posterior.mean(points, task.silent());
      for (let k = 0; k < draws.data.length; k++) draws.data[k] += this.mean + mean[k % n];
      return draws;
    });
  }

  async update(
    x: Points,
    y: ArrayLike<number>,
    options?: TaskOptions & { noise?: number | ArrayLike<number> },
  ): Promise<void> {
    const checked = checkOptions(options, { noise: NOISE, ...TASK_OPTIONS }, 'update');
    const points = this.#read(x);
    const [n] = points.shape;
    const targets = readVector(y, 'y', n).map((value) => value - this.mean);
    const given = checked.noise === undefined ? undefined : readNoise(checked.noise, n);
    return this.#handle.call(async (model) => {
      if (n === 0) return;
      if (given === undefined && typeof model.noise !== 'number') {
        throw invalid(
          "update: this model has a noise for each row, so it needs the new rows' too; pass { noise }.",
        );
      }
      const noise = given ?? model.noise;
      const posterior = await model.run(checked, (task) =>
        model.posterior.updated({ x: points, y: targets, noise }, task),
      );
      model.noise = joinNoise(model.noise, model.posterior.count, noise, n);
      model.posterior = posterior;
      Object.assign(this, summarize(model));
    });
  }

  save(): Promise<Uint8Array> {
    const { mean, names } = this;
    return this.#handle.call(async ({ posterior: { kernel, state }, noise }) =>
      encodeModel({ kernel, noise, mean, names, state }),
    );
  }

  dispose(): void {
    this.#handle.dispose();
  }

  #read(x: Points): Matrix {
    return readQueries(x, 'x', this.#handle.state.posterior.columns);
  }

  #call<T>(options: TaskOptions, work: (model: Model, task: Task) => Promise<T>): Promise<T> {
    return this.#handle.call((model) => model.run(options, (task) => work(model, task)));
  }
}

/** Copies, so that nothing a caller does to them reaches the model. */
function summarize({ posterior: { kernel, rank, bounds, warnings, state }, noise }: Model): Summary {
  return {
    kernel,
    noise: typeof noise === 'number' ? noise : noise.slice(),
    method: state.method,
    rank,
    inducingPoints:
      state.method === 'exact' ? takeRows(state.x, state.pivots) : structuredClone(state.pivots),
    logLikelihood: { ...bounds },
    warnings: [...warnings],
  };
}
