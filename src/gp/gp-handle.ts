/** A GaussianProcess's methods. They check their arguments, and add and take away the prior mean. */
import { CallQueue, withSymbolDispose } from '../core/calls.js';
import * as is from '../core/constraints.js';
import { invalid } from '../core/errors.js';
import { range, transpose, zeros, type Matrix, type Points } from '../core/matrix.js';
import { checkOptions } from '../core/options.js';
import { NOISE, readNoise } from '../core/per-row.js';
import { checkSize, readQueries, readVector } from '../core/points.js';
import { Task, TASK_OPTIONS, type TaskOptions } from '../core/task.js';
import { Random } from '../linalg/random.js';
import { moments } from '../linalg/vector.js';
import { encodeModel, type Model } from './file/model-file.js';
import { checkSpread } from './input.js';
import {
  coverageOf,
  coverageWarnings,
  findOutliers,
  joinOutliers,
  outlierWarnings,
} from './likelihoods/gaussian.js';
import { update } from './methods/index.js';
import type { GaussianProcess, PredictOptions, SampleOptions, UpdateOptions } from './model.js';
import { noiseWarnings } from './training/caveats.js';

type Summary = Omit<GaussianProcess, keyof GpHandle | typeof Symbol.dispose>;

/** The summary's fields are plain data on the object, as a factor's are. */
export class GpHandle {
  #model: Model;
  readonly #calls: CallQueue;
  readonly #disposal = new AbortController();
  readonly #random = new Random(0);

  static of(model: Model): GaussianProcess {
    return withSymbolDispose(Object.assign(new GpHandle(model), summarize(model))) as GaussianProcess;
  }

  private constructor(model: Model) {
    this.#model = model;
    // The queue's resource must not refer to this object, or it would never be collected.
    const disposal = this.#disposal;
    this.#calls = new CallQueue({ dispose: () => disposal.abort() }, 'model');
  }

  async predict(
    x: Points,
    options?: PredictOptions,
  ): Promise<{ mean: Float64Array; variance?: Float64Array }> {
    const flag = is.ofType('boolean');
    const checked = checkOptions(options, { variance: flag, includeNoise: flag, ...TASK_OPTIONS }, 'predict');
    const points = this.#read(x);
    return this.#call(checked, async ({ posterior, mean: level }, task) => {
      const { mean, variance } = await posterior.predict(points, checked.variance !== false, task);
      for (let i = 0; i < mean.length; i++) mean[i] += level;
      if (!variance) return { mean };
      const { noise } = posterior;
      const added = !checked.includeNoise ? 0 : typeof noise === 'number' ? noise : moments(noise).mean;
      for (let i = 0; i < variance.length; i++) variance[i] += added;
      return { mean, variance };
    });
  }

  async sample(x: Points, options?: SampleOptions): Promise<Matrix> {
    const checked = checkOptions(
      options,
      { count: is.wholeNumber(1), seed: is.seed, ...TASK_OPTIONS },
      'sample',
    );
    const { count = 1, seed } = checked;
    const points = this.#read(x);
    const [n] = points.shape;
    checkSize(count * n, 1, 'the samples, end to end,');
    return this.#call(checked, async ({ posterior, mean: level }, task) => {
      if (n === 0) return zeros(count, 0);
      const random = seed === undefined ? this.#random : new Random(seed);
      const draws = transpose(await posterior.deviations(points, count, random, task));
      const { mean } = await posterior.predict(points, false, task.silent());
      for (let k = 0; k < draws.data.length; k++) draws.data[k] += level + mean[k % n];
      return draws;
    });
  }

  async leaveOneOut(options?: TaskOptions): Promise<{ mean: Float64Array; variance: Float64Array }> {
    return this.#call(
      checkOptions(options, TASK_OPTIONS, 'leaveOneOut'),
      async ({ posterior, mean: level }, task) => {
        const { mean, variance } = await posterior.leaveOneOut(range(posterior.count), task);
        return { mean: mean.map((value) => value + level), variance };
      },
    );
  }

  async update(x: Points, y: ArrayLike<number>, options?: UpdateOptions): Promise<void> {
    const checked = checkOptions(options, { noise: NOISE, ...TASK_OPTIONS }, 'update');
    const points = this.#read(x);
    const [n] = points.shape;
    const targets = readVector(y, 'y', n).map((value) => value - this.#model.mean);
    checkSpread(targets, 0);
    const given = checked.noise === undefined ? undefined : readNoise(checked.noise, n);
    return this.#calls.add(async () => {
      if (n === 0) return;
      const { posterior: before, outliers, coverage } = this.#model;
      if (given === undefined && typeof before.noise !== 'number') {
        throw invalid(
          "update: this model has a noise for each row, so it needs the new rows' too; pass { noise }.",
        );
      }
      const more = { x: points, y: targets, noise: given ?? before.noise };
      const conditioned = await this.#run(checked, (task) => update(before, more, task));
      this.#model = {
        ...this.#model,
        posterior: conditioned.posterior,
        coverage: coverageOf(conditioned.leftOut, coverage),
        outliers: joinOutliers(outliers, await findOutliers(more, conditioned), before.count),
      };
      Object.assign(this, summarize(this.#model));
    });
  }

  save(): Promise<Uint8Array> {
    return this.#calls.add(async () => encodeModel(this.#model));
  }

  dispose(): void {
    this.#calls.dispose();
  }

  #read(x: Points): Matrix {
    return readQueries(x, 'x', this.#model.posterior.inducingPoints.shape[1]);
  }

  /** A call that leaves the model as it is, though it may find that there is more to warn of. */
  #call<T>(options: TaskOptions, work: (model: Model, task: Task) => Promise<T>): Promise<T> {
    return this.#calls.add(async () => {
      const result = await this.#run(options, (task) => work(this.#model, task));
      Object.assign(this, { warnings: warningsOf(this.#model) });
      return result;
    });
  }

  /** Runs a task that also ends, freeing what it holds, if the model is disposed. */
  #run<T>(options: TaskOptions, work: (task: Task) => Promise<T>): Promise<T> {
    const { signal } = this.#disposal;
    return Task.run(
      { ...options, signal: options.signal ? AbortSignal.any([options.signal, signal]) : signal },
      work,
    );
  }
}

/** Copies, so that nothing a caller does to them reaches the model. */
function summarize(model: Model): Summary {
  const { context, noise, method, inducingPoints, logLikelihood, engine } = model.posterior;
  return {
    mean: model.mean,
    backend: engine.report(),
    names: structuredClone(model.names),
    kernel: context.kernel,
    noise: typeof noise === 'number' ? noise : noise.slice(),
    method,
    rank: inducingPoints.shape[0],
    inducingPoints: structuredClone(inducingPoints),
    logLikelihood: { ...logLikelihood },
    warnings: warningsOf(model),
  };
}

function warningsOf(model: Model): string[] {
  return [
    ...noiseWarnings(model),
    ...model.posterior.warnings,
    ...outlierWarnings(model.outliers),
    ...coverageWarnings(model.coverage),
  ];
}
