/** A GaussianProcess's methods. They check their arguments, and add and take away the prior mean. */
import { CallQueue, withSymbolDispose } from '../core/calls.js';
import * as is from '../core/constraints.js';
import { invalid } from '../core/errors.js';
import { range, transpose, zeros, type Matrix, type Points } from '../core/matrix.js';
import { checkOptions, checkValue } from '../core/options.js';
import { NOISE, readNoise } from '../core/per-row.js';
import { checkSize, readQueries, readVector } from '../core/points.js';
import { Task, TASK_OPTIONS, type TaskOptions } from '../core/task.js';
import { Random } from '../linalg/random.js';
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
import type {
  GaussianProcess,
  PredictIntoOptions,
  PredictOptions,
  SampleOptions,
  UpdateOptions,
} from './model.js';
import { predict, predictInto } from './predict.js';
import { noiseWarnings } from './training/caveats.js';

const flag = is.ofType('boolean');
const PREDICT_OPTIONS = { variance: flag, includeNoise: flag, ...TASK_OPTIONS };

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
    const checked = checkOptions(options, PREDICT_OPTIONS, 'predict');
    const points = this.#read(x);
    return this.#call(checked, (model, task) => predict(model, points, checked, task));
  }

  async predictInto(buffer: GPUBuffer, x: Points, options?: PredictIntoOptions): Promise<void> {
    const aligned = is.number('a multiple of 4, from 0', (value) => value >= 0 && value % 4 === 0);
    const checked = checkOptions(options, { ...PREDICT_OPTIONS, offset: aligned }, 'predictInto');
    const device = this.#model.posterior.context.engine.lentDevice('predictInto');
    checkValue(buffer, is.objectWith('mapAsync', 'a GPUBuffer'), 'predictInto: buffer');
    const points = this.#read(x);
    return this.#call(checked, (model, task) =>
      predictInto(model, { device, buffer }, points, checked, task),
    );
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
      const conditioned = await this.#run(checked, ({ posterior }, task) => update(posterior, more, task));
      this.#change({
        posterior: conditioned.posterior,
        coverage: coverageOf(conditioned.leftOut, coverage),
        outliers: joinOutliers(outliers, await findOutliers(more, conditioned), before.count),
      });
    });
  }

  save(): Promise<Uint8Array> {
    return this.#calls.add(async () => encodeModel(this.#model));
  }

  dispose(): void {
    this.#calls.dispose();
    this.#model.posterior.release?.();
  }

  #change(changes: Partial<Model>): void {
    this.#model.posterior.release?.();
    this.#model = { ...this.#model, ...changes };
    Object.assign(this, summarize(this.#model));
  }

  #read(x: Points): Matrix {
    return readQueries(x, 'x', this.#model.posterior.inducingPoints.shape[1]);
  }

  /** A call that leaves the model as it is, though it may find that there is more to warn of. */
  #call<T>(options: TaskOptions, work: (model: Model, task: Task) => Promise<T>): Promise<T> {
    return this.#calls.add(async () => {
      const result = await this.#run(options, work);
      Object.assign(this, { warnings: warningsOf(this.#model) });
      return result;
    });
  }

  /**
   * Runs a task that also ends, freeing what it holds, if the model is disposed. If a GPU that `auto` chose fails, the
   * model moves to the CPU and the task starts again.
   */
  async #run<T>(options: TaskOptions, work: (model: Model, task: Task) => Promise<T>): Promise<T> {
    const { signal } = this.#disposal;
    const own = { ...options, signal: options.signal ? AbortSignal.any([options.signal, signal]) : signal };
    try {
      return await Task.run(own, (task) => work(this.#model, task));
    } catch (error) {
      const { posterior } = this.#model;
      const engine = await posterior.context.engine.after(error);
      this.#change({ posterior: await Task.run(own, (task) => posterior.movedTo(engine, task)) });
      return Task.run(own, (task) => work(this.#model, task));
    }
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
